// The line to the server. It comes back by itself, and says whether what it last brought can be trusted.

import { Problem, sleep, tokenOf } from "./api.js";

const SILENCE = 3000; // the server speaks each second
const LONGEST_WAIT = 4000;

/** `prepare` gives the channels for each new connection. It returns only if the token is no longer known. */
export async function keepStreaming({ prepare, onFrame, onLive, onStale }) {
  for (let wait = 250;; wait = Math.min(wait * 2, LONGEST_WAIT)) {
    try {
      if (await listen(await prepare(), onFrame, onLive)) wait = 250;
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      if (error.status === 401) return;
    }
    onStale();
    await sleep(wait * (0.5 + Math.random())); // so that a class does not all knock at once
  }
}

/** Until the line is lost, falls silent or misses an update. Gives whether it ever worked. */
function listen(channels, onFrame, onLive) {
  const socket = new WebSocket(`${location.origin.replace("http", "ws")}/api/v1/stream`);
  const numbers = new Map();
  let watchdog;
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(watchdog);
      socket.onmessage = socket.onclose = null;
      socket.close();
      resolve(numbers.size > 0);
    };
    watchdog = setTimeout(end, 2 * SILENCE);
    socket.onclose = end;
    socket.onopen = () => socket.send(JSON.stringify({ token: tokenOf("trainee"), channels }));
    socket.onmessage = ({ data }) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(end, SILENCE);
      const [messages, isFirst] = [JSON.parse(data), !numbers.size];
      for (const { channel, type, seq } of messages) {
        if (type === "update" && seq !== numbers.get(channel) + 1) return end();
        numbers.set(channel, seq);
      }
      onFrame(messages);
      if (isFirst) onLive();
    };
  });
}
