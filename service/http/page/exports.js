// Saves the corrected transcript as a file, which the server's writers make.
import { download, post } from "./api.js";

const SUFFIXES = { text: "txt", textgrid: "TextGrid" };
const ALIGN_WAIT_MS = 20_000;

// Returns how many of the exported words have estimated times.
export async function exportDraft(draft, format) {
  if (format !== "text") await Promise.race([draft.align(), new Promise((resolve) => setTimeout(resolve, ALIGN_WAIT_MS))]);
  const { head, paragraphs } = draft;
  const id = head.name.replace(/(?<=.)\.\w{1,5}$/, "").toWellFormed();
  const words = paragraphs.flatMap(({ speaker, words }, paragraph) =>
    words.map(({ word, start, end, confidence, checked }) => ({ word, start, end, confidence: checked ? 1 : confidence, speaker, paragraph })),
  );
  const transcript = new Blob([JSON.stringify({ id, duration: head.duration, language: head.language, words })]);
  const response = await post("v1/transcripts/export", { transcript, response_format: format });
  await download(response, `${id}.${SUFFIXES[format] ?? format}`);
  return format === "text" ? 0 : paragraphs.flatMap(({ words }) => words.filter((word) => word.estimated)).length;
}
