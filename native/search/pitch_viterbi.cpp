// The smoothest good path through each frame's candidate lags, as in Kaldi's pitch tracker.
//
// A jump costs its square, so a frame's best predecessors are the lower envelope of parabolas
// (Felzenszwalb and Huttenlocher 2012), which takes time linear in the lags.
#include <algorithm>
#include <cmath>
#include <limits>

#include "arrays.h"

namespace latticework {
namespace {

// Returns each frame's lag. A jump from lag i to lag j costs `penalty` × (i − j)².
nb::object pitch_viterbi(Array<float, 2> costs, double penalty) {
  const size_t frames = costs.shape(0);
  require(costs.shape(1) > 0 && costs.shape(1) <= UINT16_MAX, "the lags are out of range");
  require(penalty > 0 && std::isfinite(penalty), "the penalty must be positive");
  const int32_t lags = costs.shape(1);
  return to_numpy(without_gil([&] {
    std::vector<uint16_t> sources(frames * lags);
    std::vector<double> totals(lags), heights(lags), starts(lags), next(lags);
    std::vector<int32_t> lowest(lags), path(frames);
    for (size_t t = 0; t < frames; ++t) {
      // Parabola lowest[k] is the lowest from starts[k] on.
      int32_t last = 0;
      lowest[0] = 0, starts[0] = -std::numeric_limits<double>::infinity();
      for (int32_t i = 0; i < lags; ++i) heights[i] = totals[i] / penalty + double(i) * i;
      for (int32_t i = 1; i < lags; ++i) {
        const auto crossing = [&] {
          return (heights[i] - heights[lowest[last]]) / (2 * (i - lowest[last]));
        };
        double from = crossing();
        for (; last > 0 && from <= starts[last]; from = crossing()) --last;
        lowest[++last] = i, starts[last] = from;
      }
      for (int32_t j = 0, k = 0; j < lags; ++j) {
        while (k < last && starts[k + 1] < j) ++k;
        const double jump = j - lowest[k];
        sources[t * lags + j] = lowest[k];
        next[j] = totals[lowest[k]] + penalty * jump * jump + costs(t, j);
      }
      totals.swap(next);
    }
    int32_t lag = std::ranges::min_element(totals) - totals.begin();
    for (size_t t = frames; t-- > 0; lag = sources[t * lags + lag]) path[t] = lag;
    return path;
  }));
}

}  // namespace

void bind_pitch_viterbi(nb::module_& module) { module.def("pitch_viterbi", &pitch_viterbi); }

}  // namespace latticework
