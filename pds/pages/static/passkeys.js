// A form with data-passkey runs the ceremony in its data-options, then posts the result as usual.
// Such forms start hidden, so that a browser without passkeys or scripts never offers them.

const toBytes = (text) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));

const toText = (buffer) =>
  btoa(String.fromCharCode(...new Uint8Array(buffer)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replaceAll("=", "");

function readOptions(form) {
  const options = JSON.parse(form.dataset.options);
  // On a handle's subdomain the browser would make a passkey that the server then refuses.
  if ((options.rpId ?? options.rp.id) !== location.hostname) throw new DOMException("", "SecurityError");
  options.challenge = toBytes(options.challenge);
  if (options.user) options.user.id = toBytes(options.user.id);
  for (const known of options.excludeCredentials ?? options.allowCredentials ?? []) {
    known.id = toBytes(known.id);
  }
  return options;
}

function serialise({ id, type, response }) {
  const parts = ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"];
  const present = parts.filter((part) => response[part]);
  const encoded = Object.fromEntries(present.map((part) => [part, toText(response[part])]));
  return JSON.stringify({ id, rawId: id, type, response: encoded });
}

function explain(error) {
  if (error.name === "InvalidStateError") return "This device already has a passkey for your account.";
  if (error.name === "SecurityError") return "Passkeys work only at this server’s own address.";
  return "No passkey was used. You can try again.";
}

for (const form of document.querySelectorAll("form[data-passkey]")) {
  if (!window.PublicKeyCredential) break;
  form.hidden = false;
  document.querySelector("[data-without-passkeys]")?.remove();
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const problem = form.querySelector("[role=alert]");
    problem.hidden = true;
    try {
      const ceremony = form.dataset.passkey === "create" ? "create" : "get";
      const credential = await navigator.credentials[ceremony]({ publicKey: readOptions(form) });
      form.elements.credential.value = serialise(credential);
      form.submit();
    } catch (error) {
      problem.textContent = explain(error);
      problem.hidden = false;
    }
  });
}
