// The row of speakers' names, each of which can be typed over.
import { element } from "./parts.js";
import { speakersOf } from "./transcript.js";
import { COLOURS } from "./words.js";

const row = element("names");

// `rename` gets the old name and the new one; `leave` is called when a key ends the typing.
export function drawSpeakers(paragraphs, rename, leave) {
  const names = speakersOf(paragraphs);
  element("speakers").hidden = !names.length;
  while (row.children.length > names.length) row.lastChild.remove();
  for (const [index, name] of names.entries()) {
    const field = row.children[index] ?? row.appendChild(Object.assign(document.createElement("input"), { maxLength: 80, dir: "auto" }));
    const commit = () => {
      const typed = field.value.toWellFormed().replace(/[\s\p{Cc}]+/gu, " ").trim();
      const old = field.speaker;
      field.value = old;
      if (typed && typed !== old) rename(old, typed);
    };
    field.onchange = commit;
    field.onkeydown = (event) => {
      if (event.isComposing || !["Enter", "Escape"].includes(event.key)) return;
      event.preventDefault();
      if (event.key === "Enter") commit();
      else field.value = field.speaker;
      leave();
    };
    if (field.speaker === name) continue;
    Object.assign(field, { speaker: name, value: name, ariaLabel: `Name of speaker ${name}` });
    field.dataset.colour = index % COLOURS;
  }
}

export function focusName(name) {
  const field = [...row.children].find(({ speaker }) => speaker === name);
  field.focus();
  field.select();
}
