// Pieces that the views share. Words only ever enter the page as text.
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(1).padStart(4, "0")}`;
export const element = (id) => document.getElementById(id);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const newId = () => Array.from(crypto.getRandomValues(new Uint32Array(2)), (n) => n.toString(36)).join("-");

// Whole seconds, and hours where there are any.
export function stamp(seconds) {
  const two = (n) => `${Math.floor(n) % 60}`.padStart(2, "0");
  return `${seconds < 3600 ? Math.floor(seconds / 60) : `${Math.floor(seconds / 3600)}:${two(seconds / 60)}`}:${two(seconds)}`;
}

export function say(message, failed = false) {
  element("status").textContent = message;
  element("status").classList.toggle("failed", failed);
}

// Shows "result" or "alignment", or with null neither.
export function reveal(view) {
  for (const id of ["result", "alignment"]) element(id).hidden = id !== view;
  element("player").hidden = !view;
}

// No space follows Chinese or Japanese punctuation.
export const spaceAfter = (word) => (/[。、，！？；：]$/.test(word) ? "" : " ");

export function tagged(tag, text) {
  const node = document.createElement(tag);
  node.textContent = text;
  return node;
}

export function timedButton(text, { start, end, confidence = 1 }, play) {
  const button = tagged("button", text);
  button.title = `${clock(start)}, confidence ${Math.round(100 * confidence)}%`;
  button.style.setProperty("--unsure", `${Math.round(100 * (1 - confidence))}%`);
  button.addEventListener("click", () => {
    document.querySelector(".playing")?.classList.remove("playing");
    button.classList.add("playing");
    play(start, end);
  });
  return button;
}
