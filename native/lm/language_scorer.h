// Any language model, or a linear interpolation of several, for the time of one composition.
#pragma once

#include <functional>

#include "arrays.h"

namespace latticework {

struct LanguageScorer {
  int32_t start;
  // Fills in the costs and next states of a batch of (state, word) queries. A word is an index
  // into the lattice's words, and 0 is the end of the sentence.
  std::function<void(std::span<const int32_t>, std::span<const int32_t>, float*, int32_t*)> score;
};

// Each model is (scorer, its id for each of the `words`, start state, share). Needs the GIL, and
// `models` must outlive the result.
LanguageScorer language_scorer(const nb::list& models, size_t words, float unknown_cost);

}  // namespace latticework
