// One interface to any language model (LM), or to a linear interpolation of several, for lattice
// rescoring. A scorer caches states, so it serves one lattice on one thread.
#pragma once

#include <functional>

#include "arrays.h"

namespace latticework {

// An LM as a deterministic automaton: its start state, and its transition function.
struct LanguageScorer {
  int32_t start;
  // Fills in the costs and next states of a batch of (state, word) queries. A word is an index
  // into the lattice's words, and 0 is the end of the sentence.
  std::function<void(std::span<const int32_t>, std::span<const int32_t>, float*, int32_t*)> score;
};

// Each of `models` is a tuple (scorer, its id for each of the lattice's `words`, start state,
// interpolation weight). `unknown_cost` is an n-gram model's cost for an out-of-vocabulary word.
// Needs the GIL, and `models` must outlive the result.
LanguageScorer language_scorer(const nb::list& models, size_t words, float unknown_cost);

}  // namespace latticework
