// Keeps transcripts and their audio in the browser's IndexedDB.
//
// A transcript is a record in `heads` with the order of its paragraphs, and a record for each of
// those, so that an edit writes little. Copies of a transcript share one record in `audio`.
const VERSION = 1;
const STORES = ["heads", "paragraphs", "audio"];

export class Conflict extends Error {}

const result = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

let opened;

async function connect() {
  const request = indexedDB.open("latticework", VERSION);
  request.onupgradeneeded = () => STORES.forEach((name) => request.result.createObjectStore(name));
  const database = await result(request);
  database.onclose = database.onversionchange = () => {
    database.close();
    opened = null;
  };
  return database;
}

// Either all that `work` writes is stored, or none of it.
async function transact(names, mode, work) {
  const database = await (opened ??= connect()).catch((error) => {
    opened = null;
    throw error;
  });
  const transaction = database.transaction(names, mode);
  const failure = new Promise((resolve) => {
    transaction.oncomplete = () => resolve(null);
    transaction.onabort = () => resolve(transaction.error ?? new Error("The browser gave up the write."));
  });
  let value;
  try {
    value = await work(...names.map((name) => transaction.objectStore(name)));
  } catch (error) {
    if (!transaction.error) transaction.abort();
    throw error;
  }
  const error = await failure;
  if (error) throw error;
  return value;
}

const paragraphKeys = (id) => IDBKeyRange.bound([id], [id, []]);

export async function listHeads() {
  const heads = await transact(["heads"], "readonly", (store) => result(store.getAll()));
  return heads.sort((a, b) => b.changed - a.changed);
}

export const readTranscript = (id) =>
  transact(["heads", "paragraphs"], "readonly", async (heads, store) => {
    const [head, rows] = await Promise.all([result(heads.get(id)), result(store.getAll(paragraphKeys(id)))]);
    const byId = new Map(rows.map((paragraph) => [paragraph.id, paragraph]));
    return head && { head, paragraphs: head.order.map((key) => byId.get(key)) };
  });

// Writes what differs from the `stored` paragraphs, and returns the new head. It throws `Conflict`
// if another tab has written or discarded the transcript since this head was read.
export const writeTranscript = (head, paragraphs, stored) =>
  transact(["heads", "paragraphs"], "readwrite", async (heads, store) => {
    if (((await result(heads.get(head.id)))?.revision ?? 0) !== head.revision) throw new Conflict();
    const order = paragraphs.map((paragraph) => paragraph.id);
    const [kept, unchanged] = [new Set(order), new Set(stored)];
    for (const { id } of stored) if (!kept.has(id)) store.delete([head.id, id]);
    for (const paragraph of paragraphs) if (!unchanged.has(paragraph)) store.put(paragraph, [head.id, paragraph.id]);
    const written = { ...head, order, revision: head.revision + 1, changed: Date.now() };
    heads.put(written, head.id);
    return written;
  });

export const readAudio = (id) => transact(["audio"], "readonly", (store) => result(store.get(id)));

// Audio is written only if a transcript has it, so that none is left behind by a discard.
export async function writeAudio(id, audio) {
  if (!(await listHeads()).some((head) => head.audio === id)) throw new Error("No stored transcript has this audio.");
  await transact(["audio"], "readwrite", (store) => result(store.put(audio, id)));
}

export const discardTranscript = (head) =>
  transact(STORES, "readwrite", async (heads, paragraphs, audio) => {
    heads.delete(head.id);
    paragraphs.delete(paragraphKeys(head.id));
    if (!(await result(heads.getAll())).some((other) => other.audio === head.audio)) audio.delete(head.audio);
  });
