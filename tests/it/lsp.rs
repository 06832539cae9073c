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
