//! The language server: diagnostics, hover, definitions, completion and formatting. It solves nothing.

mod analysis;
mod completion;
mod convert;
mod navigation;

use analysis::Workspace;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

/// How long typing must pause before the open files are checked.
const PAUSE: Duration = Duration::from_millis(100);

/// An open file.
pub struct Document {
    uri: String,
    path: PathBuf,
    text: String,
    version: Value,
}

struct Server<'c> {
    connection: &'c Connection,
    workspace: Workspace,
    /// Whether a file has changed since diagnostics were last published.
    is_stale: bool,
}

/// Serves one editor on stdin and stdout. Returns whether it asked for the shutdown before it left.
pub fn serve(libraries: Vec<PathBuf>) -> Result<bool, String> {
    let (connection, threads) = Connection::stdio();
    let capabilities = json!({
        "positionEncoding": "utf-16",
        "textDocumentSync": { "openClose": true, "change": 1, "save": true },
        "hoverProvider": true,
        "definitionProvider": true,
        "documentFormattingProvider": true,
        "completionProvider": { "triggerCharacters": ["."] },
    });
    let info = json!({ "name": "bttc", "version": env!("CARGO_PKG_VERSION") });
    let (id, _) = connection.initialize_start().map_err(|error| error.to_string())?;
    let answer = json!({ "capabilities": capabilities, "serverInfo": info });
    connection.initialize_finish(id, answer).map_err(|error| error.to_string())?;
    let workspace = Workspace { documents: BTreeMap::new(), libraries };
    let is_orderly = Server { connection: &connection, workspace, is_stale: false }.run();
    drop(connection);
    threads.join().map_err(|error| error.to_string())?;
    Ok(is_orderly)
}

impl Server<'_> {
    fn run(mut self) -> bool {
        let mut is_shut_down = false;
        loop {
            let receiver = &self.connection.receiver;
            match receiver.recv_timeout(if self.is_stale { PAUSE } else { Duration::MAX }) {
                Ok(Message::Request(request)) if is_shut_down => {
                    let code = ErrorCode::InvalidRequest as i32;
                    self.send(Response::new_err(request.id, code, "the server is shut down".into()));
                }
                Ok(Message::Request(request)) => {
                    is_shut_down = request.method == "shutdown";
                    self.send(self.answer(request));
                }
                Ok(Message::Notification(notification)) if notification.method == "exit" => return is_shut_down,
                Ok(Message::Notification(notification)) => drop(self.notice(notification)),
                Ok(Message::Response(_)) => {}
                Err(error) if error.is_timeout() => self.publish(),
                Err(_) => return is_shut_down,
            }
        }
    }

    fn send(&self, message: impl Into<Message>) {
        // If the editor has gone, the next read ends the loop.
        let _ = self.connection.sender.send(message.into());
    }

    fn answer(&self, Request { id, method, params }: Request) -> Response {
        let feature: fn(&Workspace, &Document, usize) -> Option<Value> = match method.as_str() {
            "shutdown" => return Response::new_ok(id, Value::Null),
            "textDocument/hover" => navigation::hover,
            "textDocument/definition" => navigation::definition,
            "textDocument/completion" => completion::complete,
            "textDocument/formatting" => |_, document, _| formatting(document),
            _ => return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("no method {method}")),
        };
        let document = params["textDocument"]["uri"].as_str().and_then(|uri| self.workspace.documents.get(uri));
        let offset = |document: &Document| convert::offset(&document.text, &params["position"]);
        Response::new_ok(id, document.and_then(|document| feature(&self.workspace, document, offset(document))))
    }

    fn notice(&mut self, Notification { method, params }: Notification) -> Option<()> {
        self.is_stale |= method == "workspace/didChangeWatchedFiles";
        let (uri, version) = (params["textDocument"]["uri"].as_str()?, params["textDocument"]["version"].clone());
        let text = match method.as_str() {
            "textDocument/didOpen" => params["textDocument"]["text"].as_str(),
            "textDocument/didChange" => params["contentChanges"].as_array()?.last()?["text"].as_str(),
            "textDocument/didClose" => {
                self.workspace.documents.remove(uri);
                self.send(diagnostics_notice(uri, &Value::Null, Vec::new()));
                None
            }
            _ => None,
        };
        if let Some(text) = text {
            // Positions count lines and columns, so they are the same whatever ends a line.
            let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
            let document = Document { uri: uri.into(), path: convert::path(uri), text, version };
            self.workspace.documents.insert(uri.into(), document);
        }
        self.is_stale = true;
        Some(())
    }

    /// Checks every open file, since any of them may import the one that changed.
    fn publish(&mut self) {
        for document in self.workspace.documents.values() {
            if !self.connection.receiver.is_empty() {
                return;
            }
            self.send(diagnostics_notice(&document.uri, &document.version, self.workspace.diagnostics(document)));
        }
        self.is_stale = false;
    }
}

fn diagnostics_notice(uri: &str, version: &Value, diagnostics: Vec<Value>) -> Notification {
    let mut params = json!({ "uri": uri, "diagnostics": diagnostics });
    if !version.is_null() {
        params["version"] = version.clone();
    }
    Notification::new("textDocument/publishDiagnostics".into(), params)
}

/// One edit for the whole file. A file with syntax errors is left alone.
fn formatting(document: &Document) -> Option<Value> {
    let formatted = crate::syntax::format::format(0, &document.text).ok()?;
    let edit = json!({ "range": convert::range(&document.text, 0..document.text.len()), "newText": formatted });
    Some(if formatted == document.text { json!([]) } else { json!([edit]) })
}
