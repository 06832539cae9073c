"""Drives `bttc lsp` through pygls, a real LSP client.

Usage: python tests/lsp/session.py PATH_TO_BTTC    (needs `pip install pygls`)
"""

import asyncio
import os
import shutil
import sys
import tempfile
from pathlib import Path

from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygls.uris import to_fs_path

ROOT = Path(__file__).resolve().parents[2]
HEAD = 'import std.btt\nnetwork "grid.btt"\n'
CURSOR = "‸"


class Editor:
    """Holds buffers as an editor does. A text may mark the cursor with CURSOR."""

    def __init__(self, client: LanguageClient, folder: Path) -> None:
        self.client = client
        self.folder = folder
        self.version = 0
        self.opened: set[str] = set()
        self.published: asyncio.Queue[types.PublishDiagnosticsParams] = asyncio.Queue()

        @client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
        def receive(params: types.PublishDiagnosticsParams) -> None:
            self.published.put_nowait(params)

    def type(self, text: str, name: str = "model.btt") -> tuple[types.TextDocumentIdentifier, types.Position]:
        uri = (self.folder / name).as_uri()
        lines = text.partition(CURSOR)[0].split("\n")
        text = text.replace(CURSOR, "")
        self.version += 1
        if uri in self.opened:
            document = types.VersionedTextDocumentIdentifier(version=self.version, uri=uri)
            change = types.TextDocumentContentChangeWholeDocument(text)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))
        else:
            item = types.TextDocumentItem(uri, "btt", self.version, text)
            self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))
            self.opened.add(uri)
        column = len(lines[-1].encode("utf-16-le")) // 2
        return types.TextDocumentIdentifier(uri), types.Position(len(lines) - 1, column)

    def close_all(self) -> None:
        while self.opened:
            document = types.TextDocumentIdentifier(self.opened.pop())
            self.client.text_document_did_close(types.DidCloseTextDocumentParams(document))

    async def diagnostics(self, text: str, name: str = "model.btt") -> list[types.Diagnostic]:
        self.type(text, name)
        while (published := await self.published.get()).version != self.version:
            pass
        return list(published.diagnostics)

    async def messages(self, text: str, name: str = "model.btt") -> list[str]:
        return [diagnostic.message.split("\n")[0] for diagnostic in await self.diagnostics(text, name)]

    async def hover(self, text: str) -> str:
        hover = await self.client.text_document_hover_async(types.HoverParams(*self.type(text)))
        assert hover and isinstance(hover.contents, types.MarkupContent), text
        return hover.contents.value

    async def definition(self, text: str) -> tuple[Path, str]:
        """The file, and its text from the definition to the end of that line."""
        place = await self.client.text_document_definition_async(types.DefinitionParams(*self.type(text)))
        assert isinstance(place, types.Location), text
        path = Path(to_fs_path(place.uri) or "")
        return path, path.read_text().split("\n")[place.range.start.line][place.range.start.character :]

    async def completions(self, text: str) -> set[str]:
        items = await self.client.text_document_completion_async(types.CompletionParams(*self.type(text)))
        assert not isinstance(items, types.CompletionList)
        return {item.label for item in items or []}


async def diagnostics_follow_the_buffer(editor: Editor) -> None:
    [mistake] = await editor.diagnostics(HEAD + 'let a = ["😀", 1 MW + 2 deg]\r\n')
    assert "unit mismatch" in mistake.message
    assert mistake.range == types.Range(types.Position(2, 22), types.Position(2, 27))
    assert await editor.messages(HEAD + "let a = 1 +") == ["this statement ends too early"]
    assert await editor.messages(HEAD + "let a = 1") == []
    assert await editor.messages("let unsaved = 1", "other.btt") == []
    assert await editor.messages('import "other.btt"\nlet a = unsaved') == []


async def overlays_are_checked_in_their_setting(editor: Editor) -> None:
    rule = 'extend btt {\n  limit calm[t in episodes]: after[t].line["4-5"].p <= 1 MW\n}\n'
    assert await editor.messages(rule) == []
    assert await editor.messages(rule.replace("episodes", "episods")) == ["unknown name `episods`"]
    assert await editor.messages('# with: grid.btt\nset line["4-55"].x = 1') == ["there is no line 4-55"]


async def nothing_is_solved(editor: Editor) -> None:
    infeasible = "problem P {\n  var x in 0..1\n  limit far: x >= 2\n  minimize m: x\n}\nlet a = solve(P).x"
    assert await editor.messages(infeasible) == []


async def hover_gives_units_and_comments(editor: Editor) -> None:
    assert "let across: deg" in await editor.hover(HEAD + 'let a = line["4-5"].acr‸oss')
    assert "total charging susceptance" in await editor.hover(HEAD + "x = Line { ‸b: 1 }")
    assert "var v: pu" in await editor.hover(HEAD + "transition {\n  observe b.v‸ for b in load_buses\n}")
    assert "atan2(y, x)" in await editor.hover('let a = ["😀😀😀", ‸atan2(1, 2)]')


async def definitions_open_the_library(editor: Editor) -> None:
    path, line = await editor.definition(HEAD + "x = Li‸ne {}")
    assert line.startswith("Line extends Branch")
    assert await editor.messages(path.read_text(), str(path)) == []
    assert (await editor.definition("import std.b‸tt"))[0].name == "btt.btt"
    assert (await editor.definition(HEAD + "let a = b‸us[1]"))[0] == editor.folder / "grid.btt"
    _, line = await editor.definition(HEAD + "extend btt { replace limit one_at‸_a_time: true }")
    assert line.startswith("one_at_a_time[")


async def the_library_has_no_unknown_names(editor: Editor) -> None:
    for path in sorted((ROOT / "stdlib").rglob("*.btt")):
        assert await editor.messages(path.read_text(), str(path)) == [], path
        editor.close_all()


async def completion_knows_the_place(editor: Editor) -> None:
    for text, offered, withheld in [
        ('let a = line["4-5"].‸', {"rating", "p", "x"}, {"inertia", "buses"}),
        ('extend btt {\n  limit l[t in episodes]: abs(after[t].line["4-5"].lo‸\n}', {"loading"}, {"inertia"}),
        ("transition {\n  adjust g.‸ for g in generators\n}", {"v_set", "p_set"}, {"tap"}),
        ("replace generator[2] with Converter { rating: 1 MVA, ‸ }", {"storage", "inertia"}, {"p", "buses"}),
        ("x = Line {\n  r‸\n", {"r", "rating"}, {"reactance", "limit"}),
        ("component A extends Line {\n  ‸\n}", {"limit", "tap", "buses", "sqrt"}, {"network"}),
        ("transition {\n  ‸\n}", {"adjust"}, {"limit"}),
        ("comp‸", {"component"}, {"limit"}),
        ("let a = 5 M‸", {"MW"}, {"buses"}),
        ("import std.dev‸", {"std.devices.bus"}, {"buses"}),
        ("# a comment.‸", set(), {"buses"}),
    ]:
        labels = await editor.completions(HEAD + text)
        assert offered <= labels and not withheld & labels, (text, sorted(labels))


async def formatting_gives_one_edit(editor: Editor) -> None:
    async def edits(text: str) -> list[types.TextEdit]:
        params = types.DocumentFormattingParams(editor.type(text)[0], types.FormattingOptions(2, True))
        return list(await editor.client.text_document_formatting_async(params) or [])

    [edit] = await edits("let a=1\nlet b=2 #😀")
    assert (edit.new_text, edit.range.end) == ("let a = 1\nlet b = 2  #😀\n", types.Position(1, 11))
    assert await edits("let a = (") == []


async def main(binary: str, folder: Path) -> None:
    shutil.copy(ROOT / "examples/networks/ieee9.btt", folder / "grid.btt")
    environment = {**os.environ, "XDG_CACHE_HOME": str(folder / "cache")}
    environment.pop("BTTC_LIBRARY", None)
    for options, tests in [
        (
            [],
            [
                diagnostics_follow_the_buffer,
                overlays_are_checked_in_their_setting,
                nothing_is_solved,
                hover_gives_units_and_comments,
                definitions_open_the_library,
                completion_knows_the_place,
                formatting_gives_one_edit,
            ],
        ),
        (["--library", str(ROOT / "stdlib")], [the_library_has_no_unknown_names]),
    ]:
        client = LanguageClient("bttc-test", "1")
        editor = Editor(client, folder)
        await client.start_io(binary, "lsp", *options, env=environment)
        await client.initialize_async(types.InitializeParams(types.ClientCapabilities()))
        client.initialized(types.InitializedParams())
        for test in tests:
            await asyncio.wait_for(test(editor), timeout=300)
            editor.close_all()
            print(f"ok {test.__name__}")
        await client.shutdown_async(None)
        client.exit(None)
        await client.stop()  # type: ignore[no-untyped-call]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="bttc é ") as scratch:
        asyncio.run(main(sys.argv[1], Path(scratch).resolve()))
