// Queries of Kaldi's ConstArpaLm (G.carpa), in the bytes of the mapped file.
#pragma once

#include <map>

#include "arrays.h"

namespace latticework {

// The file's three tables. `cells` holds 32-bit cells, at any alignment. A node is a log-probability,
// a back-off weight, a count of children, and then a word and a reference for each child. An even
// reference is the log-probability of a leaf. An odd one is twice the child's distance plus one, or
// the negative of that for a row of `overflows`. Addresses count from 1, and 0 is none.
//
// The tables are too large to validate, so each read is checked.
struct ConstArpa {
  Array<uint8_t> cells;
  Array<int64_t> unigrams, overflows;
  int32_t order, start_word;
};

// The model as an automaton, whose states are the histories that one lattice has. State 0 is the
// start of a sentence.
class ConstArpaStates {
 public:
  explicit ConstArpaStates(const ConstArpa& model);

  // Returns a word's cost and the next state. A word that has no unigram costs `unknown_cost`.
  std::pair<float, int32_t> step(int32_t state, int32_t word, float unknown_cost);

 private:
  // The node of each suffix of a history, from the shortest, or -1.
  using History = std::vector<int64_t>;
  struct Child {
    int64_t node = -1;
    float cost = 0;
    bool found = false;
  };

  int32_t cell(int64_t index) const;
  Child child(int64_t node, int32_t word) const;
  int32_t state_of(History history);

  const ConstArpa& model_;
  std::vector<History> histories_;
  std::map<History, int32_t> states_;
};

}  // namespace latticework
