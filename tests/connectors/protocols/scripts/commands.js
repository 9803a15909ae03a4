// Serves a test: each line of input is [name, argument], and is answered by a line that starts
// with "=". The process ends with its input, so it can't outlive the test.
const readline = require("node:readline");

const answer = (value) => console.log("=" + JSON.stringify(value ?? null));

module.exports = async function serve(commands) {
  answer("ready");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const [name, argument] = JSON.parse(line);
    answer(await commands[name](argument));
  }
  process.exit(0);
};
