// A weighted word acceptor (a grammar) as a language model: a sentence costs what its cheapest path
// does.
#pragma once

#include <map>
#include <unordered_map>

#include "arrays.h"

namespace latticework {

// A validated acceptor in CSR form. Each state's arcs are sorted by word, so epsilons come first.
struct Acceptor {
  Acceptor(int32_t start, Array<int32_t> offsets, Array<int32_t> targets, Array<int32_t> words,
           Array<float> costs, Array<float> finals);

  int32_t start;
  Array<int32_t> offsets, targets, words;
  Array<float> costs, finals;
};

// On-demand weighted determinisation with epsilon removal, in the tropical semiring. A subset is a
// set of states with residual costs, and serves as an LM state. Subset 0 is the start.
class Subsets {
 public:
  struct Step {
    double cost;  // infinite, if the word cannot follow
    int32_t next;
  };

  explicit Subsets(const Acceptor& acceptor);

  // Returns the cost of `word` and the subset after it, and caches them. Word 0 ends the sentence.
  Step step(int32_t subset, int32_t word);
  // Returns the words that leave a subset, sorted.
  std::vector<int32_t> words_after(int32_t subset) const;
  size_t size() const { return subsets_.size(); }
  // How many states and arcs have been visited. It is limited, since not every weighted acceptor
  // can be determinised.
  size_t work() const { return work_; }

 private:
  using Members = std::vector<std::pair<int32_t, double>>;

  Step close(std::map<int32_t, double>& reached, bool normalize);

  const Acceptor& acceptor_;
  std::vector<Members> subsets_;
  std::map<std::vector<int64_t>, int32_t> subset_ids_;
  std::unordered_map<uint64_t, Step> steps_;
  size_t work_ = 0;
};

}  // namespace latticework
