// Node's `setImmediate`, for a browser.
const waiting = [];
const { port1, port2 } = new MessageChannel();
port1.onmessage = () => waiting.shift()();
globalThis.setImmediate = (run) => port2.postMessage(waiting.push(run));
