// Starts `bttc lsp` for .btt files.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("btt").get("command");
  client = new LanguageClient("btt", "BTT", { command, args: ["lsp"] }, { documentSelector: [{ language: "btt" }] });
  return client.start();
};

exports.deactivate = () => client?.stop();
