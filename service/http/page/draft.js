// The open transcript: its text, its undo history, and the saving and aligning that follow an edit.
import { newId } from "./parts.js";
import { alignStretch, staleStretch, withSpans } from "./realign.js";
import { Conflict, readAudio, readTranscript, writeAudio, writeTranscript } from "./store.js";
import { convertToWav } from "./wav.js";

const MAX_UNDO = 1000;
const ALIGN_AFTER_MS = 600;
const RETRY_AFTER_MS = 30_000;

// Carries the id of each transcript that a tab writes or discards.
export const tabs = new BroadcastChannel("latticework");

// It sends the events `text`, `audio`, `state` (of saving and aligning) and `saved`.
export class Draft extends EventTarget {
  // The reasons why the text or the audio is not stored, or corrections are not aligned.
  problems = {};
  #stored;
  #storedAudio;
  #past = [];
  #future = [];
  #saving;
  #aligning;
  #converting;
  #timer;
  #closed = false;
  // How many edits the user has made, and how many of them are stored.
  #edits = 0;
  #storedEdits = 0;

  // `audio` is {blob, isWav}, if there is any.
  constructor(head, paragraphs, audio) {
    super();
    Object.assign(this, { head, paragraphs, audio });
    this.#stored = head.revision ? paragraphs : [];
    this.#storedAudio = head.revision ? audio : undefined;
  }

  static create(about, paragraphs, audio) {
    return new Draft({ ...about, id: newId(), audio: newId(), revision: 0, edited: false }, paragraphs, audio);
  }

  static async load(id) {
    const found = await readTranscript(id);
    return found && new Draft(found.head, found.paragraphs, await readAudio(found.head.audio).catch(() => undefined));
  }

  get isSaved() {
    return this.#stored === this.paragraphs;
  }

  get isStoringAudio() {
    return Boolean(this.audio && !this.#storedAudio && !this.problems.audio);
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  // Takes up whatever is still to do: saving, converting the audio, and aligning.
  start() {
    this.save().then(() => this.#saveAudio());
    this.#wav().catch(() => {});
    this.#alignAfter(0);
  }

  close() {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  attach(blob) {
    this.audio = { blob, isWav: false };
    this.#send("audio");
    this.start();
  }

  // `selection` is given back when the edit is undone or redone. Returns whether anything changed.
  edit(paragraphs, selection) {
    if (paragraphs.length === this.paragraphs.length && paragraphs.every((p, n) => p === this.paragraphs[n])) return false;
    if (this.#past.push({ paragraphs: this.paragraphs, selection }) > MAX_UNDO) this.#past.shift();
    this.#future = [];
    this.head = { ...this.head, edited: true };
    this.#edits++;
    this.#set(paragraphs);
    return true;
  }

  undo() {
    return this.#travel(this.#past, this.#future);
  }

  redo() {
    return this.#travel(this.#future, this.#past);
  }

  // Resolves once the text is stored, or storing it has failed.
  save() {
    return (this.#saving ??= this.#write().finally(() => {
      this.#saving = null;
      this.#send("state");
    }));
  }

  // Resolves once no word is stale, or aligning has failed.
  align() {
    return (this.#aligning ??= this.#alignAll().finally(() => {
      this.#aligning = null;
      this.#send("state");
    }));
  }

  // Takes over what another tab has saved. Returns false if that tab discarded the transcript.
  async refresh() {
    const found = this.isSaved ? await readTranscript(this.head.id) : null;
    if (!this.isSaved) return true;
    if (found && found.head.revision > this.head.revision) this.#adopt(found);
    return Boolean(found);
  }

  #adopt({ head, paragraphs }) {
    this.head = head;
    this.#stored = this.paragraphs = paragraphs;
    // Undoing would bring back a text without the other tab's corrections.
    [this.#past, this.#future] = [[], []];
    this.#send("text");
  }

  #send(name) {
    if (!this.#closed) this.dispatchEvent(new Event(name));
  }

  #set(paragraphs) {
    this.paragraphs = paragraphs;
    this.#send("text");
    this.save();
    this.#alignAfter(ALIGN_AFTER_MS);
  }

  #travel(from, to) {
    const step = from.pop();
    if (!step) return null;
    to.push({ ...step, paragraphs: this.paragraphs });
    this.#edits++;
    this.#set(step.paragraphs);
    return step.selection;
  }

  async #write() {
    while (!this.isSaved) {
      const [paragraphs, edits] = [this.paragraphs, this.#edits];
      try {
        const written = await writeTranscript(this.head, paragraphs, this.#stored);
        this.head = { ...written, edited: this.head.edited };
        [this.#stored, this.#storedEdits] = [paragraphs, edits];
        tabs.postMessage(written.id);
        this.#send("saved");
        if (this.problems.text) this.#saveAudio();
        delete this.problems.text;
      } catch (error) {
        if (!(error instanceof Conflict)) {
          const cause = error?.name === "QuotaExceededError" ? "storage is full" : "storage cannot be used";
          this.problems.text = `Not saved: this browser's ${cause}. Export the transcript before you leave the page.`;
          return;
        }
        await this.#settleConflict();
      }
    }
  }

  // New times alone give way to the other tab's text. Corrections go on as a copy.
  async #settleConflict() {
    const theirs = await readTranscript(this.head.id).catch(() => undefined);
    if (this.#edits === this.#storedEdits) return theirs ? this.#adopt(theirs) : (this.#stored = this.paragraphs);
    this.head = { ...this.head, id: newId(), revision: 0, copy: true };
    this.#stored = [];
    this.problems.copy = "Another tab changed this transcript too, so this tab's text is kept as a copy.";
    if (theirs) return;
    this.#storedAudio = undefined;
    this.save().then(() => this.#saveAudio());
  }

  async #saveAudio() {
    const audio = this.audio;
    if (!audio || audio === this.#storedAudio) return;
    try {
      await writeAudio(this.head.audio, audio);
      this.#storedAudio = audio;
      delete this.problems.audio;
    } catch {
      if (!this.#storedAudio) this.problems.audio = "The audio could not be stored. After a reload, choose its file again.";
    }
    this.#send("state");
  }

  async #wav() {
    if (!this.audio) throw new Error("The audio is missing.");
    if (!this.audio.isWav)
      await (this.#converting ??= convertToWav(this.audio.blob)
        .then((blob) => {
          this.audio = { blob, isWav: true };
          this.#send("audio");
          this.#saveAudio();
        })
        .finally(() => (this.#converting = null)));
    return this.audio.blob;
  }

  #alignAfter(milliseconds) {
    clearTimeout(this.#timer);
    if (!this.#closed) this.#timer = setTimeout(() => this.align(), milliseconds);
  }

  async #alignAll() {
    try {
      for (let stretch; !this.#closed && (stretch = staleStretch(this.paragraphs)); ) {
        const spans = this.head.translated ? [] : await alignStretch(stretch, await this.#wav(), this.head);
        if (!this.#closed) this.#set(withSpans(this.paragraphs, stretch, spans));
      }
      delete this.problems.times;
    } catch (error) {
      this.problems.times = `Corrected words have estimated times until they can be aligned. ${error.message}`;
      this.#alignAfter(RETRY_AFTER_MS);
    }
  }
}
