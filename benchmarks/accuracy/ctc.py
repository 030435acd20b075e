"""A CTC model's word errors and recall of OOV words, greedily and after each of our passes."""

from collections import Counter

from benchmarks import corpus, emissions
from benchmarks.decoding import transcripts, words_after
from latticework import Recognizer, word_errors

arguments = emissions.parser(__doc__).parse_args()
utterances, network = corpus.utterances(arguments), emissions.Emissions(arguments)
results = {"greedy": list(map(network.greedy, network.of(utterances)))}
recognizer = Recognizer(network.model, search_model=network)
hypotheses = transcripts(recognizer, utterances, condition=network.audio, trace=True)
for name in dict.fromkeys(name for t in hypotheses for s in t.segments for name, _ in s.trace):
    results[name] = [words_after(name, transcript) for transcript in hypotheses]

references, known = [u.words for u in utterances], set(network.model.search_lm.vocabulary)
unknown = [Counter(w.lower() for w in words if w.lower() not in known) for words in references]
print(
    f"| | word errors | right, of {sum(c.total() for c in unknown)} unknown words |\n|---|---|---|"
)
for name, texts in results.items():
    errors = word_errors(zip(references, texts, strict=True))
    right = sum((oovs & Counter(text)).total() for oovs, text in zip(unknown, texts, strict=True))
    print(f"| {name} | {errors.rate:.2%} ({errors.errors}) | {right} |")
