// Sends audio to the service and shows the reply.
import { showAlignment } from "./alignment.js";
import { call, download, post } from "./api.js";
import { focusText } from "./cursor.js";
import { MAX_LATTICE_SECONDS, showDetails } from "./details.js";
import { Draft } from "./draft.js";
import * as library from "./library.js";
import { clock, counted, element, reveal, say, stamp } from "./parts.js";
import { load, play, player } from "./player.js";
import { paragraphsOf } from "./transcript.js";

const WORD_ALTERNATIVES = 5;
// Where the browser cannot tell a file's length, it is taken to be compressed this far.
const BYTES_A_SECOND = 2000;

// `recording` is {blob, name, size}: what "Run again" sends, and the file that it came from.
let recording, alignedText, request, recorder, typedMeanwhile;

async function listModels() {
  try {
    const names = (await (await call("v1/models")).json()).data.map((model) => model.id);
    const listed = names.filter((name, index) => index === 0 || name !== "whisper-1");
    element("model").replaceChildren(...listed.map((name) => new Option(name)));
    say("");
  } catch (error) {
    say(error.message, true);
  }
}

// With `again`, the new transcript takes the place of the open one, unless that has corrections.
async function submit(source, again = false) {
  if (!(await library.mayLeave())) return;
  request?.abort();
  const { signal } = (request = new AbortController());
  const hasText = element("text").value.trim() !== "";
  const replaced = again && !library.draft?.head.edited ? library.draft?.head : null;
  [recording, typedMeanwhile] = [source, false];
  element("again").disabled = false;
  library.open(null);
  say(hasText ? "Aligning…" : "Transcribing…");
  element("busy").hidden = false;
  await load(source.blob);
  try {
    await (hasText ? align : transcribe)(signal);
    if (replaced) await library.supersede(replaced);
  } catch (error) {
    if (!signal.aborted) say(error.message, true);
  }
  if (!signal.aborted) element("busy").hidden = true;
}

const notesOf = ({ warnings = [] }) => warnings.map((warning) => ` Note: ${warning}`).join("");

async function transcribe(signal) {
  const { blob, name, size } = recording;
  const values = Object.fromEntries(["model", "language", "hotwords", "style"].map((id) => [id, element(id).value]));
  const translated = element("translate").checked;
  const diarize = element("diarize").checked;
  const seconds = Number.isFinite(player.duration) ? player.duration : blob.size / BYTES_A_SECOND;
  const fields = {
    ...values,
    file: blob,
    response_format: "verbose_json",
    trace: true,
    lattice: seconds <= MAX_LATTICE_SECONDS,
    word_alternatives: WORD_ALTERNATIVES,
    diarize,
    num_speakers: diarize ? element("num-speakers").value : null,
  };
  const reply = await (await post(`v1/audio/${translated ? "translations" : "transcriptions"}`, fields, signal)).json();
  if (!reply.words.length) return say(`No speech was found.${notesOf(reply)}`);
  const language = reply.language === "unknown" ? null : reply.language;
  say(`${counted(reply.words.length, "word")} in ${stamp(reply.duration)}.${language ? ` Language: ${language}.` : ""}${notesOf(reply)}`);
  const about = { name, size, duration: reply.duration, model: values.model, language, translated };
  library.open(Draft.create(about, paragraphsOf(reply.words), { blob, isWav: false }));
  showDetails(reply);
  // Keys meant for a field must not land in the transcript.
  if (!typedMeanwhile) showEditor();
}

function showEditor() {
  if (element("editor").getBoundingClientRect().bottom > innerHeight) element("status").scrollIntoView();
  focusText();
}

function alignmentRequest(format, signal) {
  const fields = { file: recording.blob, text: new Blob([alignedText]), model: element("model").value, response_format: format };
  return post("v1/audio/alignments", fields, signal);
}

async function align(signal) {
  alignedText = element("text").value;
  const alignment = await (await alignmentRequest("json", signal)).json();
  const placed = alignment.words.filter((word) => word.start !== null).length;
  say(`${placed} of ${alignment.words.length} words were found in ${clock(alignment.duration)}.${notesOf(alignment)}`);
  showAlignment(element("aligned"), element("phones"), alignment, play);
  reveal("alignment");
}

async function downloadAlignment(suffix) {
  try {
    say("Preparing the file…");
    await download(await alignmentRequest(suffix.toLowerCase()), `alignment.${suffix}`);
    say("");
  } catch (error) {
    say(error.message, true);
  }
}

async function loadText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    element("text").value = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    element("with-text").open = true;
    return true;
  } catch {
    say("The text's encoding is not UTF-8. Save it as UTF-8.", true);
    return false;
  }
}

async function take(files) {
  const isText = (file) => /\.(txt|srt|vtt)$/i.test(file.name);
  const [text, file] = [files.findLast(isText), files.findLast((one) => !isText(one))];
  if (text && !(await loadText(text))) return;
  if (!file) return text && recording && submit(recording);
  const source = { blob: file, name: file.name, size: file.size };
  const { draft } = library;
  if (text || !draft || draft.audio || draft.head.size !== file.size) return submit(source);
  // The open transcript lacks its audio, and this is it.
  recording = source;
  element("again").disabled = false;
  draft.attach(file);
}

async function toggleRecording() {
  if (recorder?.state === "recording") return recorder.stop();
  const mark = (on) => {
    element("record").textContent = on ? "Stop" : "Speak";
    element("record").setAttribute("aria-pressed", on);
  };
  try {
    const microphone = await navigator.mediaDevices.getUserMedia({ audio: true });
    const chunks = [];
    recorder = new MediaRecorder(microphone);
    recorder.ondataavailable = (event) => chunks.push(event.data);
    recorder.onstop = () => {
      microphone.getTracks().forEach((track) => track.stop());
      mark(false);
      const blob = new Blob(chunks, { type: chunks[0]?.type });
      submit({ blob, name: "Recording", size: blob.size });
    };
    recorder.start();
    mark(true);
    say("Listening… Press Stop when you have finished.");
  } catch {
    say("The microphone cannot be used. Allow it for this page, which must be on localhost or HTTPS.", true);
  }
}

element("choose").onclick = () => element("file").click();
element("file").onchange = ({ target }) => {
  take([...target.files]);
  target.value = "";
};
for (const button of element("downloads").children) button.onclick = () => downloadAlignment(button.textContent);
element("record").onclick = toggleRecording;
element("key").onchange = listModels;
element("options").oninput = () => (typedMeanwhile = true);
element("num-speakers").oninput = ({ target }) => (element("diarize").checked ||= target.value !== "");
document.addEventListener("restored", () => {
  const { audio, head } = library.draft;
  request?.abort();
  recording = audio && { blob: audio.blob, name: head.name, size: head.size };
  element("again").disabled = !audio;
  element("busy").hidden = true;
  showDetails(null);
  showEditor();
});
element("options").onsubmit = (event) => {
  event.preventDefault();
  if (recording) submit(recording, true);
};
for (const kind of ["dragover", "dragleave", "drop"])
  document.addEventListener(kind, (event) => {
    event.preventDefault();
    element("drop").classList.toggle("over", kind === "dragover");
    if (kind === "drop") take([...event.dataTransfer.files]);
  });
listModels();
library.restore();
