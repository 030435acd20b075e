// Queries on a back-off n-gram model stored as a trie, whose arrays models/lm/ngram/model.py
// builds.
//
// Each node is an n-gram. Node 0 is the root (the empty history), node 1 + w is the unigram of word
// w, and higher orders follow in turn. A node's children are consecutive and sorted by word. The
// nodes below the highest order are histories: each has a back-off cost, and a link to its longest
// proper suffix. An LM state is a history's node, so a query is (state, word) -> (cost, state), as
// in KenLM.
#pragma once

#include <algorithm>
#include <limits>

#include "arrays.h"

namespace latticework {

// The trie's structure: each node's last word, and each history's first child.
struct Trie {
  std::span<const int32_t> words, children;

  Trie(std::span<const int32_t> words, std::span<const int32_t> children);

  int32_t histories() const { return children.size() - 1; }
  int32_t vocabulary() const { return children[1] - 1; }

  // The child of a history that carries `word`, or 0. The root has a child for every word.
  int32_t child(int32_t history, int32_t word) const {
    if (history == 0) return 1 + word;
    auto end = words.begin() + children[history + 1];
    auto match = std::lower_bound(words.begin() + children[history], end, word);
    return match != end && *match == word ? match - words.begin() : 0;
  }
};

// The trie with its costs. It is immutable, so threads can share it.
class NgramScorer {
 public:
  NgramScorer(Array<int32_t> words, Array<int32_t> children, Array<int32_t> suffixes,
              Array<float> costs, Array<float> backoffs);

  // Writes the cost and the next state of each (state, word). Word -1 is out of vocabulary: it
  // costs `unknown_cost`, after backing off to the root.
  void score(std::span<const int32_t> states, std::span<const int32_t> words, float unknown_cost,
             float* costs, int32_t* next_states) const;

 private:
  Array<int32_t> words_, children_, suffixes_;
  Array<float> costs_, backoffs_;
  Trie trie_;
};

// Binds a scorer's score() for Python: returns (costs, next states).
template <class Scorer>
nb::tuple score_batch(const Scorer& self, Array<int32_t> states, Array<int32_t> words,
                      float unknown_cost) {
  std::vector<float> costs(states.size());
  std::vector<int32_t> next(states.size());
  without_gil(
      [&] { self.score(view(states), view(words), unknown_cost, costs.data(), next.data()); });
  return nb::make_tuple(to_numpy(std::move(costs)), to_numpy(std::move(next)));
}

}  // namespace latticework
