// The connection to the server: its state comes as a stream, and commands go by POST.

const SILENCE_MS = 3000;
const RETRY_MS = 1000;

// Unlike a cookie, this storage is private to the port.
let given = new URLSearchParams(location.search).get("token");
try {
  if (given) localStorage.setItem("token", given);
  given = null;
  history.replaceState(null, "", "/");
} catch {
  // Without storage, the token stays in the address.
}
export const token = () => given ?? localStorage.getItem("token");

/** Resolves to "" if the server took the command, and else to the reason. */
export async function command(name, body = {}, timeoutMs = 60000) {
  try {
    const reply = await fetch(`/command/${name}`, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Gyrobench-Token": token() ?? "" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(timeoutMs),
    });
    return reply.ok ? "" : (await reply.text()) || `Refused (${reply.status}).`;
  } catch {
    return "The server did not answer.";
  }
}

/** The first update of each connection is the whole state. Silence counts as a loss. */
export function follow(onUpdate, onLoss) {
  const source = new EventSource("/events");
  let timer, whole = true;
  const end = (why) => {
    clearTimeout(timer);
    source.close();
    onLoss(why);
    if (why === "lost") setTimeout(() => follow(onUpdate, onLoss), RETRY_MS);
  };
  const expectMore = () => {
    clearTimeout(timer);
    timer = setTimeout(() => end("lost"), SILENCE_MS);
  };
  source.onmessage = (message) => {
    try {
      onUpdate(JSON.parse(message.data), whole);
    } catch (error) {
      end("lost"); // a page that cannot draw must not look alive
      throw error;
    }
    whole = false;
    expectMore();
  };
  source.onerror = () => end("lost");
  source.addEventListener("displaced", () => end("displaced"));
  expectMore();
}
