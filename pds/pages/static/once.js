// A second click makes the browser drop the reply to the first, and that reply may hold the only
// copy of a new password or of recovery codes. The wait ends, since a download leaves the page open.

const WAIT_MS = 10_000;
const sentAt = new WeakMap();

addEventListener("submit", (event) => {
  if (event.defaultPrevented) return;
  if (event.timeStamp - (sentAt.get(event.target) ?? -Infinity) < WAIT_MS) event.preventDefault();
  else sentAt.set(event.target, event.timeStamp);
});
