// Approximate matching of a query's symbols (phones, letters or words) in an archive: a quick scan
// of transcripts, a sum over the paths of word graphs, and the merging of hits that overlap.
#include <map>
#include <numeric>

#include "arrays.h"

namespace latticework {
namespace {

constexpr size_t kSymbols = 128;  // in a transcript, the top bit marks a word's first symbol
constexpr size_t kChunk = 4096, kMaxQuery = 250;
constexpr int16_t kImpossible = -16384;

// Returns the words in which an alignment with a score of at least `least` ends, and the best score
// of each. At most one symbol is inserted before each of the query's.
//
// A row of the table depends only on the row before, so it is filled with vector instructions.
std::pair<std::vector<int32_t>, std::vector<int32_t>> scan(std::span<const uint8_t> text,
                                                           const int8_t* pairs,
                                                           std::span<const int8_t> deletions,
                                                           int16_t insertion, int least) {
  std::vector<int32_t> words, scores;
  const size_t lead = 2 * deletions.size() + 1;
  std::vector<int16_t> before(kChunk + lead + 2), after(before.size()), gains(before.size());
  std::vector<int16_t> table(2 * kSymbols * deletions.size());
  for (size_t i = 0; i < table.size(); ++i)
    table[i] = pairs[i / (2 * kSymbols) * kSymbols + i % kSymbols];
  int32_t word = -1;
  for (size_t first = 0; first < text.size(); first += kChunk) {
    const size_t from = first - std::min(first, lead), last = std::min(first + kChunk, text.size());
    const size_t size = last - from;
    const uint8_t* symbols = text.data() + from;
    std::ranges::fill(before, 0);
    for (size_t j = 0; j < deletions.size(); ++j) {
      const int16_t* row = table.data() + 2 * kSymbols * j;
      const int16_t deletion = deletions[j];
      int16_t* __restrict gain = gains.data();
      int16_t* __restrict out = after.data();
      const int16_t* __restrict in = before.data();
#pragma GCC unroll 8
      for (size_t t = 0; t < size; ++t) gain[t] = row[symbols[t]];
      out[0] = kImpossible, out[1] = std::max<int16_t>(in[1] + deletion, kImpossible);
      for (size_t t = 0; t < size; ++t) {
        const int16_t paired = std::max<int16_t>(in[t + 1], in[t] + insertion) + gain[t];
        out[t + 2] = std::max(std::max<int16_t>(paired, in[t + 2] + deletion), kImpossible);
      }
      before.swap(after);
    }
    for (size_t t = first - from; t < size; ++t) {
      word += symbols[t] >> 7;
      const int score = before[t + 2];
      if (score < least) continue;
      if (words.empty() || words.back() != word)
        words.push_back(word), scores.push_back(score);
      else
        scores.back() = std::max(scores.back(), score);
    }
  }
  return {words, scores};
}

// The paths that have matched some of the query: their summed weight, and the likeliest one's
// start.
struct Token {
  double mass = 0;
  int32_t first_arc = 0;

  void add(const Token& other, double weight) {
    const double more = other.mass * weight;
    if (more > mass) first_arc = other.first_arc;
    mass += more;
  }
};

// A weighted edit transducer of a query. State j has matched j of its symbols.
struct Query {
  size_t length;
  const double* pairs;       // [symbols, length]: from state j to j + 1
  const double* insertions;  // [symbols, length + 1]: staying in state j
  const double* deletions;   // [length]: from state j to j + 1, with no symbol
};

struct WordGraph {
  std::span<const int32_t> sources, targets, words, offsets;
  std::span<const double> posteriors, transitions;
  std::span<const uint8_t> symbols;
};

// Returns for each arc the weight of the matches that end with it, and the arc where they begin.
std::pair<std::vector<double>, std::vector<int32_t>> match(const WordGraph& graph,
                                                           const Query& query) {
  const size_t arcs = graph.words.size(), length = query.length;
  std::vector<double> masses(arcs);
  std::vector<int32_t> firsts(arcs);
  std::map<int32_t, std::vector<Token>> waiting;  // by node; only those ahead are kept
  std::vector<Token> tokens(length + 1), opening(length + 1);
  opening[0].mass = 1;
  for (size_t j = 0; j < length; ++j) opening[j + 1].add(opening[j], query.deletions[j]);
  for (size_t arc = 0; arc < arcs; ++arc) {
    while (!waiting.empty() && waiting.begin()->first < graph.sources[arc])
      waiting.erase(waiting.begin());
    const int32_t word = graph.words[arc];
    const bool reached = !waiting.empty() && waiting.begin()->first == graph.sources[arc];
    for (size_t j = 0; j <= length; ++j) {
      tokens[j] = {j < length ? opening[j].mass * graph.posteriors[arc] : 0, int32_t(arc)};
      if (reached) tokens[j].add(waiting.begin()->second[j], graph.transitions[arc]);
    }
    for (int32_t k = graph.offsets[word]; k < graph.offsets[word + 1]; ++k) {
      const double* pairs = query.pairs + graph.symbols[k] * length;
      const double* insertions = query.insertions + graph.symbols[k] * (length + 1);
      Token diagonal = tokens[0];
      tokens[0].mass *= insertions[0];
      for (size_t j = 1; j <= length; ++j) {
        const Token old = tokens[j];
        tokens[j].mass *= insertions[j];
        tokens[j].add(diagonal, pairs[j - 1]);
        tokens[j].add(tokens[j - 1], query.deletions[j - 1]);
        diagonal = old;
      }
    }
    masses[arc] = tokens[length].mass, firsts[arc] = tokens[length].first_arc;
    if (std::all_of(&tokens[1], &tokens[length], [](const Token& t) { return t.mass == 0; }))
      continue;
    auto& ahead = waiting[graph.targets[arc]];
    ahead.resize(length + 1);
    for (size_t j = 1; j < length; ++j) ahead[j].add(tokens[j], 1);
  }
  return {masses, firsts};
}

// Returns for each span the best one that it overlaps by more than `share` of the shorter of the
// two, among those that overlap no better one. Of equals, the first is the better.
std::vector<int32_t> leaders(std::span<const int64_t> starts, std::span<const int64_t> ends,
                             std::span<const double> scores, double share) {
  std::vector<int32_t> order(starts.size()), result(starts.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, [&](int32_t a, int32_t b) { return scores[a] > scores[b]; });
  std::multimap<int64_t, int32_t> kept;  // by start
  int64_t longest = 0;
  for (int32_t span : order) {
    int32_t leader = span;
    const int64_t start = starts[span], end = ends[span];
    for (auto at = kept.lower_bound(start - longest); at != kept.end() && at->first < end; ++at) {
      const int32_t other = at->second;
      const int64_t shared = std::min(end, ends[other]) - std::max(start, at->first);
      const bool near = shared > share * std::min(end - start, ends[other] - at->first);
      if (near && (leader == span || scores[other] > scores[leader])) leader = other;
    }
    if (leader == span) kept.emplace(start, span), longest = std::max(longest, end - start);
    result[span] = leader;
  }
  return result;
}

}  // namespace

void bind_keyword_search(nb::module_& module) {
  module.def("scan_symbols", [](Array<uint8_t> text, Array<int8_t, 2> pairs,
                                Array<int8_t> deletions, int8_t insertion, int least) {
    require(pairs.shape(0) == deletions.size() && pairs.shape(1) == kSymbols &&
                deletions.size() <= kMaxQuery,
            "the query's tables have the wrong shape");
    auto [words, scores] = without_gil(
        [&] { return scan(view(text), pairs.data(), view(deletions), insertion, least); });
    return nb::make_tuple(to_numpy(std::move(words)), to_numpy(std::move(scores)));
  });
  module.def(
      "match_symbols", [](Array<int32_t> sources, Array<int32_t> targets, Array<int32_t> words,
                          Array<double> posteriors, Array<double> transitions,
                          Array<int32_t> offsets, Array<uint8_t> symbols, Array<double, 2> pairs,
                          Array<double, 2> insertions, Array<double> deletions) {
        const size_t arcs = words.size(), length = deletions.size();
        require(sources.size() == arcs && targets.size() == arcs && posteriors.size() == arcs &&
                    transitions.size() == arcs,
                "the arcs' columns differ in length");
        require(length > 0 && pairs.shape(0) == kSymbols && pairs.shape(1) == length &&
                    insertions.shape(0) == kSymbols && insertions.shape(1) == length + 1,
                "the query's tables have the wrong shape");
        require_offsets(view(offsets), 0, symbols.size(), "the words' offsets are not valid");
        require_indices(view(words), offsets.size() - 1, "a word is out of range");
        require(std::ranges::all_of(view(symbols), [](uint8_t s) { return s < kSymbols; }),
                "a symbol is out of range");
        const WordGraph graph{view(sources),    view(targets),     view(words),  view(offsets),
                              view(posteriors), view(transitions), view(symbols)};
        const Query query{length, pairs.data(), insertions.data(), deletions.data()};
        auto [masses, firsts] = without_gil([&] { return match(graph, query); });
        return nb::make_tuple(to_numpy(std::move(masses)), to_numpy(std::move(firsts)));
      });
  module.def("overlap_leaders", [](Array<int64_t> starts, Array<int64_t> ends, Array<double> scores,
                                   double share) {
    require(starts.size() == ends.size() && ends.size() == scores.size(),
            "the spans' columns differ in length");
    require(std::ranges::all_of(view(scores), [](double s) { return s == s; }), "a score is NaN");
    return to_numpy(
        without_gil([&] { return leaders(view(starts), view(ends), view(scores), share); }));
  });
}

}  // namespace latticework
