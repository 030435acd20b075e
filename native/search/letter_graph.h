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
};

struct Item {
  int32_t state, history;
  float cost;
  int32_t word;   // the word that is being spelled, once the graph has named it
  int32_t trace;  // its last finished word, or -1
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

  Guide(const LetterGraph& graph, std::optional<LanguageScorer> model, float weight)
      : graph_(graph), model_(std::move(model)), weight_(weight) {}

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
    const int32_t* labels = graph_.ilabels.data();
    return std::ranges::any_of(items, [&](const Item& item) {
      const int32_t *first = labels + graph_.offsets(item.state),
                    *last = labels + graph_.offsets(item.state + 1);
      const int32_t* next = std::lower_bound(first, last, low);
      return (next != last && *next < high) || std::binary_search(first, last, kAnyLetter);
    });
  }

  static float cost(const Items& items) {
    float best = INFINITY;
    for (const Item& item : items) best = std::min(best, item.cost);
    return best;
  }

 private:
  static constexpr size_t kMaxItems = 64;

  float word_cost(Item& item, int32_t word) {
    float cost;
    const int32_t history = item.history;
    model_->score({&history, 1}, {&word, 1}, &cost, &item.history);
    return cost;
  }

  // Adds the items that the arcs with this label lead to. Returns whether any is new or cheaper.
  bool follow(const Item from, int32_t label, int32_t step, Items& items) {
    const int32_t* labels = graph_.ilabels.data();
    const auto [first, last] = std::equal_range(labels + graph_.offsets(from.state),
                                                labels + graph_.offsets(from.state + 1), label);
    bool changed = false;
    for (size_t arc = first - labels; arc < size_t(last - labels); ++arc) {
      Item item = from;
      item.state = graph_.targets(arc), item.cost += graph_.costs(arc);
      if (const int32_t word = graph_.olabels(arc)) {
        item.word = word;
        if (model_)
          item.cost +=
              weight_ * (std::min(word_cost(item, word), kMaxWordCost) - graph_.unigrams(word));
      }
      if (item.word && item.state < graph_.word_states) {
        traces.push_back({item.trace, item.word, step});
        item.trace = traces.size() - 1, item.word = 0;
      }
      const auto same = std::ranges::find_if(items, [&](const Item& other) {
        return other.state == item.state && other.history == item.history;
      });
      if (same == items.end())
        items.push_back(item), changed = true;
      else if (item.cost < same->cost - 1e-4f)
        *same = item, changed = true;
    }
    return changed;
  }

  void follow_epsilons(Items& items) {
    for (int round = 0, changed = true; changed && round < 256; ++round) {
      changed = false;
      for (size_t i = 0; i < items.size(); ++i) changed |= follow(items[i], 0, -1, items);
    }
  }

  static constexpr float kMaxWordCost = 25;
  const LetterGraph& graph_;
  std::optional<LanguageScorer> model_;
  float weight_;
  Items next_;
};

}  // namespace latticework
