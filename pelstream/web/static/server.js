// Talk to pelstream. Addresses are relative, so each carries the token that leads the page's own.

export const GONE = "pelstream does not answer. If it was ended, start it again and open its new address.";

export async function post(route, body, signal) {
  const response = await fetch(`api/${route}`, { method: "POST", body, signal }).catch((error) => {
    throw error.name === "AbortError" ? error : new Error(GONE);
  });
  if (response.ok) return response;
  const isOurs = response.headers.get("content-type") === "application/json";
  const said = isOurs ? await response.json() : { error: await response.text() };
  throw Object.assign(new Error(said.error), { status: response.status, option: said.option });
}

export const ask = async (route, fields = {}, signal = null) =>
  (await post(route, JSON.stringify(fields), signal)).json();

/** A task's messages, each a line of JSON and then `size` bytes of JPEG. Aborting stops the task. */
export async function* follow(route, fields, signal) {
  const reader = (await post(route, JSON.stringify(fields), signal)).body.getReader();
  let chunk = new Uint8Array();

  // `wanted` says how many bytes of a chunk complete the piece, or -1 if it goes on.
  async function piece(wanted) {
    const parts = [];
    for (let taken = 0; ; taken += parts.at(-1).length) {
      const count = wanted(taken);
      parts.push(count < 0 ? chunk : chunk.subarray(0, count));
      if (count >= 0) {
        chunk = chunk.subarray(count);
        return parts;
      }
      chunk = (await reader.read().catch(() => ({}))).value;
      signal?.throwIfAborted();
      if (!chunk) throw new Error(GONE);
    }
  }

  for (;;) {
    const line = await piece(() => chunk.indexOf(10) + 1 || -1);
    const message = JSON.parse(line.map((part) => new TextDecoder().decode(part)).join(""));
    const parts = await piece((taken) => (message.size - taken <= chunk.length ? message.size - taken : -1));
    signal?.throwIfAborted();
    if (message.error) throw new Error(message.error);
    if (message.stopped) throw new DOMException("A newer task took its place.", "AbortError");
    if (message.kind === "end") return;
    yield message.size ? { ...message, jpeg: new Blob(parts, { type: "image/jpeg" }) } : message;
  }
}

/** Gives a function that aborts the signal which it gave last, and gives a new one. */
export function newest() {
  let controller;
  return () => {
    controller?.abort();
    controller = new AbortController();
    return controller.signal;
  };
}
