// L ∘ G over letters, which guides a search over subword tokens.
//
// The tokens are composed with it on the fly: a hypothesis feeds it the letters of each token, so
// any way of cutting a word into tokens matches. The graph need not be deterministic. A hypothesis
// holds a small set of Viterbi items, and its cost in the graph is that of its best item. The input
// label kAnyLetter matches every letter, which is how a graph lets other words pass.
//
// A large n-gram model is composed on the fly too. The graph then has only its unigram costs, as
// look-ahead, and they are exchanged for the model's own when an arc names the word.
#pragma once

#include <cmath>
#include <optional>

#include "lm/language_scorer.h"
#include "search/spelling.h"

namespace latticework {

// Arcs are sorted by source, and then by input label. The first `word_states` states are between
// words; the others are inside one.
struct LetterGraph {
  int32_t start, word_states;
  Array<int32_t> offsets, ilabels, olabels, targets;
  Array<float> costs, finals;
  Array<float> unigrams;  // by output label, if an n-gram model follows
  int32_t max_call = 0;   // the highest output label of an epsilon arc
};

// A recursive transition network, one call deep. In graph 0, an epsilon arc with the output label n
// calls graph n, which returns from its final states. Each graph has its own range of words.
struct Networks {
  std::vector<const LetterGraph*> graphs;
  std::vector<int32_t> first_words;

  explicit Networks(std::vector<const LetterGraph*> all) : graphs(std::move(all)) {
    require(!graphs.empty(), "there is no network");
    int32_t words = 0;
    for (const LetterGraph* graph : graphs) {
      require(graph != nullptr, "a network is missing");
      first_words.push_back(words), words += graph->unigrams.size() - 1;
      require(graph->max_call < int32_t(first_words.size() == 1 ? graphs.size() : 1),
              "a call leads to no network");
    }
  }

  int32_t word(int32_t network, int32_t label) const {
    return label ? first_words[network] + label : 0;
  }
};

// Takes a graph, or a list of them.
inline Networks networks_of(nb::handle graphs) {
  if (!nb::isinstance<nb::list>(graphs)) return Networks({&nb::cast<const LetterGraph&>(graphs)});
  std::vector<const LetterGraph*> all;
  for (nb::handle graph : graphs) all.push_back(&nb::cast<const LetterGraph&>(graph));
  return Networks(std::move(all));
}

struct Item {
  int32_t state, history;  // inside a called graph, the history is the state to return to
  float cost;
  int32_t word;   // the word that is being spelled, once the graph has named it
  int32_t trace;  // its last finished word, or -1
  int32_t network = 0;
};
using Items = std::vector<Item>;

// One utterance's walk through a letter graph.
class Guide {
 public:
  // A finished word, with the step of the search whose token had its last letter.
  struct Trace {
    int32_t before, word, step;
  };
  std::vector<Trace> traces;

  Guide(const Networks& networks, std::optional<LanguageScorer> model, float weight)
      : networks_(networks),
        graph_(*networks.graphs[0]),
        model_(std::move(model)),
        weight_(weight) {}

  Items start() {
    Items items{{graph_.start, model_ ? model_->start : 0, 0, 0, -1}};
    follow_epsilons(items);
    return items;
  }

  // Moves the items over one letter. `step` is the one that a word would end in.
  void advance(Items& items, int32_t letter, int32_t step) {
    next_.clear();
    for (const Item& item : items) {
      follow(item, letter, step, next_);
      if (letter != kDelimiter) follow(item, kAnyLetter, step, next_);
    }
    if (letter == kDelimiter) follow_epsilons(next_);
    if (next_.size() > kMaxItems) {
      std::ranges::stable_sort(next_, {}, &Item::cost);
      next_.resize(kMaxItems);
    }
    items.swap(next_);
  }

  // Returns the item that ends the sentence most cheaply, with that cost.
  Item finish(const Items& items) {
    Item best{0, 0, INFINITY, 0, -1};
    for (Item item : items) {
      if (item.network) continue;
      item.cost += graph_.finals(item.state);
      if (model_ && item.cost < INFINITY) item.cost += weight_ * word_cost(item, 0);
      if (item.cost < best.cost) best = item;
    }
    return best;
  }

  // Returns whether the best item is between words, so that its cost is settled.
  bool is_settled(const Items& items) const {
    const auto best = std::ranges::min_element(items, {}, &Item::cost);
    return best != items.end() && best->state < graph_.word_states;
  }

  // Returns whether any item can read a letter from `low` up to `high`.
  bool reads_any(const Items& items, int32_t low, int32_t high) const {
    return std::ranges::any_of(items, [&](const Item& item) {
      const LetterGraph& graph = *networks_.graphs[item.network];
      const int32_t *labels = graph.ilabels.data(), *first = labels + graph.offsets(item.state),
                    *last = labels + graph.offsets(item.state + 1);
      const int32_t* next = std::lower_bound(first, last, low);
      return (next != last && *next < high) || std::binary_search(first, last, kAnyLetter);
    });
  }

  // Returns the state that the best item returns to, if it is in a called wildcard; else -1.
  int32_t wildcard_of(const Items& items) const {
    const auto best = std::ranges::min_element(items, {}, &Item::cost);
    if (best == items.end() || !best->network) return -1;
    const LetterGraph& graph = *networks_.graphs[best->network];
    return graph.ilabels.size() && graph.ilabels(0) == kAnyLetter ? best->history : -1;
  }

  static float cost(const Items& items) {
    float best = INFINITY;
    for (const Item& item : items) best = std::min(best, item.cost);
    return best;
  }

 private:
  static constexpr size_t kMaxItems = 256;

  float word_cost(Item& item, int32_t word) {
    float cost;
    const int32_t history = item.history;
    model_->score({&history, 1}, {&word, 1}, &cost, &item.history);
    return cost;
  }

  // Adds the items that the arcs with this label lead to. Returns whether any is new or cheaper.
  bool follow(const Item from, int32_t label, int32_t step, Items& items) {
    const LetterGraph& graph = *networks_.graphs[from.network];
    const int32_t* labels = graph.ilabels.data();
    const auto [first, last] = std::equal_range(labels + graph.offsets(from.state),
                                                labels + graph.offsets(from.state + 1), label);
    bool changed = false;
    if (!label && from.network && graph.finals(from.state) < INFINITY)
      changed = add({from.history, 0, from.cost + graph.finals(from.state), 0, from.trace}, items);
    for (size_t arc = first - labels; arc < size_t(last - labels); ++arc) {
      Item item = from;
      item.state = graph.targets(arc), item.cost += graph.costs(arc);
      if (const int32_t word = graph.olabels(arc); word && !label) {
        item.history = item.state, item.network = word, item.state = networks_.graphs[word]->start;
      } else if (word) {
        item.word = networks_.word(from.network, word);
        if (model_)
          item.cost +=
              weight_ * (std::min(word_cost(item, word), kMaxWordCost) - graph.unigrams(word));
      }
      if (item.word && item.state < graph.word_states) {
        traces.push_back({item.trace, item.word, step});
        item.trace = traces.size() - 1, item.word = 0;
      }
      changed |= add(item, items);
    }
    return changed;
  }

  // Returns whether the item is new, or cheaper than the one in its state.
  static bool add(const Item& item, Items& items) {
    const auto same = std::ranges::find_if(items, [&](const Item& other) {
      return other.state == item.state && other.history == item.history &&
             other.network == item.network;
    });
    if (same == items.end()) return items.push_back(item), true;
    if (item.cost < same->cost - 1e-4f) return *same = item, true;
    return false;
  }

  void follow_epsilons(Items& items) {
    for (int round = 0, changed = true; changed && round < 256; ++round) {
      changed = false;
      for (size_t i = 0; i < items.size(); ++i) changed |= follow(items[i], 0, -1, items);
    }
  }

  static constexpr float kMaxWordCost = 25;
  const Networks networks_;
  const LetterGraph& graph_;
  std::optional<LanguageScorer> model_;
  float weight_;
  Items next_;
};

}  // namespace latticework
