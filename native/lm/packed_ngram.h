// Queries on the n-gram model that models/ngram/packed.py describes.
#pragma once

#include "arrays.h"

namespace latticework {

// The nodes are checked as they are read, so that loading need not touch them.
class PackedScorer {
 public:
  PackedScorer(int32_t vocabulary, Array<uint8_t> nodes, Array<float> values, Array<int32_t> marks,
               Array<int32_t> ranks, Array<int32_t> children, Array<float> backoffs,
               Array<int32_t> suffixes);

  // As NgramScorer's.
  void score(std::span<const int32_t> states, std::span<const int32_t> words, float unknown_cost,
             float* costs, int32_t* next_states) const;

 private:
  uint64_t code(size_t node) const;
  int32_t child(int32_t state, int32_t word) const;
  int32_t state_of(int32_t node) const;

  int32_t vocabulary_, shift_, width_;  // bits of a word, and of a node
  Array<uint8_t> nodes_;
  Array<float> values_, backoffs_;
  Array<int32_t> marks_, ranks_, children_, suffixes_;
};

}  // namespace latticework
