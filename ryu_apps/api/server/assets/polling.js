// Ask for the cluster's state again and again, one request at a time.

const POLL_PAUSE_MS = 500;
const POLL_TIMEOUT_MS = 3000;

async function fetchState() {
  // A browser refuses to fetch an address with credentials in it, as the page's own may have.
  const address = new URL("api/v1/state", location.origin + location.pathname);
  const response = await fetch(address, { cache: "no-store", signal: AbortSignal.timeout(POLL_TIMEOUT_MS) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

function failureReason(error) {
  if (error.name === "TimeoutError") return `no answer in ${POLL_TIMEOUT_MS / 1000} s`;
  if (error.message === "Failed to fetch") return "no connection";
  return error.name === "SyntaxError" ? "the answer was not JSON" : error.message;
}

async function pollForever(onState, onFailure) {
  for (;;) {
    try {
      onState(await fetchState());
    } catch (error) {
      onFailure(failureReason(error));
    }
    await new Promise((resume) => setTimeout(resume, POLL_PAUSE_MS));
  }
}
