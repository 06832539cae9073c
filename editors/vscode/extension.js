// Starts `bttc lsp` for .btt files.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

let client;

exports.activate = () => {
  const command = workspace.getConfiguration("btt").get("command");
  const synchronize = { fileEvents: workspace.createFileSystemWatcher("**/*.{btt,csv}") };
  const options = { documentSelector: [{ language: "btt" }], synchronize };
  client = new LanguageClient("btt", "BTT", { command, args: ["lsp"] }, options);
  return client.start();
};

exports.deactivate = () => client?.stop();
