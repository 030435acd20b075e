// Queries on a bit-packed n-gram model, whose arrays models/lm/ngram/packed.py builds. It gives the
// same costs as the trie of ngram.h, in about a third of the memory.
//
// The nodes are that trie's, in the same order. Each is a field of `width_` bits in the byte array
// `nodes`: its word in the low `shift_` bits, and above that an index into `values`, the table of
// distinct costs. Nothing is quantised. Eight spare bytes at the end let any node be read with one
// unaligned 64-bit load.
//
// Only a node that has children or a back-off cost can change a later score, so only those are LM
// states. `marks` has a bit for each node that is a state, and `ranks` counts the states before
// each 32-bit word of it, so a node's state is one popcount away. `children`, `backoffs` and
// `suffixes` are indexed by state. State 0 is the root.
#pragma once

#include "arrays.h"

namespace latticework {

// Nodes are validated as they are read, so that loading a memory-mapped model need not touch them.
class PackedScorer {
 public:
  PackedScorer(int32_t vocabulary, Array<uint8_t> nodes, Array<float> values, Array<int32_t> marks,
               Array<int32_t> ranks, Array<int32_t> children, Array<float> backoffs,
               Array<int32_t> suffixes);

  // The same contract as NgramScorer::score.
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
