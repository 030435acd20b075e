// Calls the service, with the user's API key if there is one.
import { element } from "./parts.js";

// A refusal is thrown with the server's message, its `status` and its `code`.
export async function call(route, options = {}) {
  const key = element("key").value;
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const response = await fetch(route, { ...options, headers }).catch((error) => {
    throw options.signal?.aborted ? error : new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  const { status } = response;
  if (status === 401) element("key-label").hidden = false;
  // A proxy's refusal is not JSON.
  const { message = `The server answered with status ${status}.`, code } = (await response.json().catch(() => null))?.error ?? {};
  throw Object.assign(new Error(status === 401 ? "This server needs an API key. Enter it above." : message), { status, code });
}

// Fields that are null or empty are left out.
export function post(route, fields, signal) {
  const body = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    if (value instanceof Blob) body.set(name, value, name);
    else if ((value ?? "") !== "") body.set(name, value);
  }
  return call(route, { method: "POST", body, signal });
}

export async function download(response, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
