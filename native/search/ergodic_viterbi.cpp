// The best path through a fully connected HMM in which every change of state costs the same.
// Diarization uses it with a state for each speaker.
#include <algorithm>

#include "arrays.h"

namespace latticework {
namespace {

// Returns each step's state. `change_costs[t]` is paid if step t's state differs from the last.
nb::object ergodic_viterbi(Array<float, 2> scores, Array<float> change_costs) {
  const size_t steps = scores.shape(0), states = scores.shape(1);
  require(states > 0 && states <= INT32_MAX, "there must be a state");
  require(change_costs.size() == steps, "each step needs a cost for a change");
  return to_numpy(without_gil([&] {
    std::vector<int32_t> path(steps), leaders(steps);
    std::vector<uint8_t> changed(steps * states);
    std::vector<double> totals(states);
    for (size_t t = 0; t < steps; ++t) {
      const double entry = t ? totals[leaders[t - 1]] - change_costs(t) : 0;
      for (size_t s = 0; s < states; ++s) {
        changed[t * states + s] = entry > totals[s];
        totals[s] = std::max(totals[s], entry) + scores(t, s);
      }
      leaders[t] = int32_t(std::ranges::max_element(totals) - totals.begin());
    }
    for (size_t t = steps; t-- > 0;) {
      const bool stays = t + 1 < steps && !changed[(t + 1) * states + path[t + 1]];
      path[t] = stays ? path[t + 1] : leaders[t];
    }
    return path;
  }));
}

}  // namespace

void bind_ergodic_viterbi(nb::module_& module) { module.def("ergodic_viterbi", &ergodic_viterbi); }

}  // namespace latticework
