//! One session with `bttc lsp` over its pipes. tests/lsp/ holds the fuller test, through a client library.

use crate::harness::Scratch;
use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};
use std::io::BufReader;
use std::process::Stdio;

#[test]
fn a_session_reports_a_mistake_and_ends_in_order() {
    let scratch = Scratch::new();
    let mut server = scratch.command(&["lsp"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
    let request = |method: &str, params: Value| Message::from(Request::new(1.into(), method.into(), params));
    let notice = |method: &str, params: Value| Message::from(Notification::new(method.into(), params));
    let mut exchange = |messages: &[Message]| {
        messages.iter().for_each(|message| message.clone().write(&mut input).unwrap());
        serde_json::to_value(Message::read(&mut output).unwrap()).unwrap()
    };

    let greeting = exchange(&[request("initialize", json!({ "capabilities": {} }))]);
    assert_eq!(greeting["result"]["capabilities"]["hoverProvider"], true);
    let text = "## How much.\nparam size: MW = 5 MW\nlet a = [\"😀\", sise, size]";
    let document = json!({ "uri": "untitled:1", "version": 1, "text": text });
    let opened = notice("textDocument/didOpen", json!({ "textDocument": document }));
    let mistake = &exchange(&[notice("initialized", json!({})), opened])["params"]["diagnostics"][0];
    assert_eq!(mistake["message"], "unknown name `sise`\nhint: did you mean `size`?");
    assert_eq!(mistake["range"]["start"], json!({ "line": 2, "character": 15 }));

    let place = json!({ "textDocument": document, "position": { "line": 2, "character": 22 } });
    let hover = exchange(&[request("textDocument/hover", place)]);
    assert_eq!(hover["result"]["contents"]["value"], "```btt\nparam size: MW = 5 MW\n```\n\nHow much.");
    assert_eq!(exchange(&[request("no/such", Value::Null)])["error"]["code"], -32601);
    exchange(&[request("shutdown", Value::Null)]);
    assert_eq!(exchange(&[notice("exit", Value::Null)]), Value::Null);
    assert!(server.wait().unwrap().success());
}

/// The answers to some requests about one open document, and then the messages about it.
fn session(scratch: &Scratch, uri: &str, text: &str, requests: &[(&str, [u32; 2])]) -> (Vec<Value>, Vec<Value>) {
    let mut server = scratch.command(&["lsp"]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut output) = (server.stdin.take().unwrap(), BufReader::new(server.stdout.take().unwrap()));
    let mut exchange = |messages: Vec<Message>| {
        messages.into_iter().for_each(|message| message.write(&mut input).unwrap());
        serde_json::to_value(Message::read(&mut output).unwrap()).unwrap()
    };
    let request = |method: &str, params: Value| Message::from(Request::new(1.into(), method.into(), params));
    let notice = |method: &str, params: Value| Message::from(Notification::new(method.into(), params));
    exchange(vec![request("initialize", json!({ "capabilities": {} }))]);
    let document = json!({ "uri": uri, "version": 1, "text": text });
    let opened = notice("textDocument/didOpen", json!({ "textDocument": document }));
    let published = exchange(vec![notice("initialized", json!({})), opened]);
    let answers = requests.iter().map(|(method, [line, character])| {
        let place = json!({ "textDocument": document, "position": { "line": line, "character": character } });
        exchange(vec![request(&format!("textDocument/{method}"), place)])["result"].clone()
    });
    let answers = answers.collect();
    exchange(vec![request("shutdown", Value::Null)]);
    exchange(vec![notice("exit", Value::Null)]);
    assert!(server.wait().unwrap().success());
    (answers, published["params"]["diagnostics"].as_array().unwrap().clone())
}

#[test]
#[cfg(unix)]
fn every_form_of_a_file_uri_finds_imports() {
    let scratch = Scratch::new();
    scratch.write("a study/shared.btt", "let size = 5 MW");
    let folder = scratch.path("a study").display().to_string().replace(' ', "%20");
    for start in ["file://", "file:", "file://localhost", "FILE://LocalHost"] {
        let (uri, text) = (format!("{start}{folder}/model.btt"), "import \"shared.btt\"\nlet twice = 2 * size");
        let (answers, messages) = session(&scratch, &uri, text, &[("definition", [1, 17])]);
        assert_eq!(messages, [] as [Value; 0], "{uri}");
        assert_eq!(answers[0]["uri"], format!("file://{folder}/shared.btt"));
    }
}

#[test]
fn the_editor_has_the_compilers_types() {
    let text = "import std.grid\nfn first() = all(Line)[1]\nfn unused() = first().rating + 1 s\nlet row = { size: 1 }\n\
                let size = row.size";
    let requests = [("hover", [2, 24]), ("completion", [4, 16])];
    let (answers, messages) = session(&Scratch::new(), "untitled:1", text, &requests);
    assert!(answers[0]["contents"]["value"].as_str().unwrap().contains("A member of `Branch`"), "{}", answers[0]);
    assert_eq!(answers[1].as_array().unwrap().iter().map(|item| &item["label"]).collect::<Vec<_>>(), ["size"]);
    let [mistake] = &messages[..] else { panic!("{messages:?}") };
    assert_eq!(mistake["severity"], 1);
    assert_eq!(mistake["message"], "unit mismatch\nthis is a time");
}

#[test]
#[cfg(unix)]
fn the_editor_follows_an_alias_into_a_test_and_knows_the_columns_of_a_file() {
    let scratch = Scratch::new();
    scratch.write("sizes.btt", "## How much.\nlet size = 5 MW").write("hours.csv", "demand [MW]\n40\n7O\n");
    let text = "import \"sizes.btt\" as s\nlet rows = read_csv(\"hours.csv\")\nlet last = rows[2].demand\n\
                test \"it\" { assert s.size > 0 }";
    let requests = [("hover", [3, 22]), ("definition", [3, 22]), ("completion", [3, 22]), ("completion", [2, 20])];
    let (answers, messages) =
        session(&scratch, &format!("file://{}", scratch.path("model.btt").display()), text, &requests);
    let labels = |items: &Value| Vec::from_iter(items.as_array().unwrap().iter().map(|item| item["label"].clone()));
    assert!(answers[0]["contents"]["value"].as_str().unwrap().ends_with("How much."), "{}", answers[0]);
    assert!(answers[1]["uri"].as_str().unwrap().ends_with("sizes.btt"));
    assert_eq!([labels(&answers[2]), labels(&answers[3])], [["size"], ["demand"]]);
    let [mistake] = &messages[..] else { panic!("{messages:?}") };
    assert!(mistake["message"].as_str().unwrap().contains("row 3, column `demand`"));
    assert_eq!(mistake["range"]["start"]["line"], 2);
    assert!(mistake["relatedInformation"][0]["location"]["uri"].as_str().unwrap().ends_with("hours.csv"));
}
