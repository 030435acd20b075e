// The structure of a word lattice without its costs, which the algorithms in this folder share.
#pragma once

#include <numeric>

#include "arrays.h"

namespace latticework {

// A validated copy of a lattice's arcs, as parallel arrays; state s has those from offsets[s].
//
// Arcs are sorted by source and lead to higher states, so one loop over them is a forward pass.
// State 0 is the start, the last state is the only final one, and every state is on a complete
// path. Word 0 is epsilon, and only epsilon arcs enter the final state.
struct Topology {
  Topology(size_t states, Array<int32_t> source, Array<int32_t> target, Array<int32_t> word)
      : states(states),
        sources(source.data(), source.data() + source.size()),
        targets(target.data(), target.data() + target.size()),
        words(word.data(), word.data() + word.size()) {
    require(targets.size() == arcs() && words.size() == arcs(),
            "the arcs' arrays differ in length");
    require(states >= 2 && states <= arcs() + 1,
            "a lattice needs a path from its start to its end");
    require_indices(sources, states, "an arc starts outside the lattice");
    require_indices(targets, states, "an arc ends outside the lattice");
    offsets.assign(states + 1, 0);
    std::vector<bool> entered(states);
    for (size_t a = 0; a < arcs(); ++a) {
      require(sources[a] < targets[a] && (a == 0 || sources[a - 1] <= sources[a]),
              "the arcs are not in topological order");
      require(targets[a] != final() || words[a] == 0, "an arc into the final state has a word");
      ++offsets[sources[a] + 1];
      entered[targets[a]] = true;
    }
    for (int32_t state = 0; state < final(); ++state)
      require(offsets[state + 1] > 0 && entered[state + 1], "a state is on no complete path");
    std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  }

  size_t arcs() const { return sources.size(); }
  int32_t final() const { return states - 1; }

  // Returns a view of `costs`, after checking that there is a finite one for each arc.
  std::span<const double> checked(const Array<double>& costs) const {
    require(costs.size() == arcs(), "there must be one cost an arc");
    for (double cost : view(costs)) require(cost > -1e100 && cost < 1e100, "a cost is not finite");
    return view(costs);
  }

  size_t states;
  std::vector<int32_t> sources, targets, words, offsets;
};

}  // namespace latticework
