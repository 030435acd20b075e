// Pieces that the views share. Words only ever enter the page as text.
export const clock = (seconds) => `${Math.floor(seconds / 60)}:${(seconds % 60).toFixed(1).padStart(4, "0")}`;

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
