"""Puts a pandapower net's own indices into what the compiler says, which numbers a bus by its index plus 1.

Equipment becomes `net.line[4]` or `net.bus[0]`. The compiler never writes that, so no name can be read in two ways.
"""

import re
from typing import Any

from ._errors import InputError

QUOTE = r'(?:\\?"|&quot;)?'
MENTION = re.compile(
    rf"""(?: \b(?P<family>[a-z_]+) \[{QUOTE} (?P<key>[\w:-]+) {QUOTE}\]
           | (?:\b(?:Line|Transformer)\ )? (?<![\w.:-]) (?P<branch>\d+-\d+:\w+)
           | \b[Bb]us\ (?P<bus>\d+)\b
           | \b(?P<reading>angle|omega|delta_deg)_(?P<unit>\d+_\w+)
           | \b[A-Z][a-z]+\ [\d:-]+\w* (?:\ at\ bus\ \d+)? (?=\ \((?P<uid>[a-z3_]+_\d+\w*)) )
        (?: (?P<opening>\ [(\[]) (?P<id>\w+) (?P<closing>,\ |[)\]]) )?""",
    re.VERBOSE,
)


def _own(uid: str) -> str | None:
    parts = re.fullmatch(r"(?:(\w+?)_)?(\d+)(?:_([a-z]+))?", uid)
    return parts and f"net.{parts[1] or 'bus'}[{parts[2]}]" + (f":{parts[3]}" if parts[3] else "")


class Indices:
    #: What the compiler's warning about the numbers says.
    NOTICE = "pandapower index plus 1"

    def __init__(self) -> None:
        #: The net's identifiers, as `line_4`, by the compiler's labels, as `line[5-1:1]`.
        self.uids: dict[str, str] = {}
        #: The names that the caller gave, by what the compiler was given for them.
        self.typed: dict[str, str] = {}

    def learn(self, names: dict[str, Any]) -> None:
        self.uids |= {label: own["id"] for label, own in names.items() if "id" in own}

    def labels(self, text: str, quoted: bool = False) -> str:
        """Takes `net.line[4].thermal` back to the compiler's label."""
        known = {_own(uid): label for label, uid in self.uids.items()}

        def label(found: re.Match[str]) -> str:
            if found[0] not in known:
                raise InputError(f"the model has no {found[0]}")
            return re.sub(r"\[(.*\D.*)\]", r'["\1"]', known[found[0]]) if quoted else known[found[0]]

        return re.sub(r"\bnet\.\w+\[\d+\](?::[a-z]+)?", label, text)

    def _mention(self, found: re.Match[str]) -> str:
        if found["reading"]:
            uid = self.uids.get(f"generator[{found['unit'].replace('_', ':', 1)}]")
            return f"{found['reading']}_{uid}" if uid else found[0]
        family = found["family"] or ("bus" if found["bus"] else "line")
        uid = found["uid"] or self.uids.get(f"{family}[{found['key'] or found['bus'] or found['branch']}]", "")
        if not (own := _own(uid)):
            return found[0]
        if found["id"] == uid:
            return own + (found["opening"] if found["closing"] == ", " else "")
        return own + (found["opening"] + found["id"] + found["closing"] if found["id"] else "")

    def message(self, text: str) -> str:
        """Quoted source text stays as it was written, and a table's columns stay where they are."""

        def cell(found: re.Match[str]) -> str:
            own = MENTION.sub(self._mention, found[1])
            return (own + "  ").ljust(len(found[0])) if found[2] else own

        if "at this index" in text:
            return text
        for given, typed in self.typed.items():
            text = re.sub(
                rf"(?<=there is no )(line|bus) {re.escape(given)}\b", rf"\1 {typed} by the net's indices", text
            )
        lines = [line for line in text.split("\n") if not re.match(r"\s*(= hint: i|I)n the grid file, ", line)]
        is_kept = re.compile("│|by the net's indices").search
        return "\n".join(line if is_kept(line) else re.sub(r"(\S+(?: \S+)*)( {2,})?", cell, line) for line in lines)

    def report(self, page: str) -> str:
        def data(found: re.Match[str]) -> str:
            return re.sub(r'(?<="label":")\d+(?=")', lambda at: self.uids.get(f"bus[{at[0]}]", at[0]), found[0])

        page = re.sub(r'(?s)<script id="data".*?</script>', data, page)
        page = page.replace("number here is its pandapower", "number in the plan's other files is its pandapower")
        return MENTION.sub(self._mention, page)
