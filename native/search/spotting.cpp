// Viterbi over many left-to-right chains of HMM states, for keyword spotting and for aligning words
// whose times are known.
//
// A chain is one pronunciation as a linear HMM. spot() runs all chains over all frames with no
// pruning, and lets a path enter at any frame. Each state carries the start frame of its best path,
// so there is no traceback. align() runs each chain between fixed frames, with a traceback.
#include <algorithm>

#include "arrays.h"
#include "graph/graph.h"

namespace latticework {
namespace {

// Chain c has the states from offsets[c] to offsets[c + 1]. `leave` and `stay` are transition costs
// by pdf; a state's `leave` is charged on entering it. A path may skip an `optional` state, but not
// two in a row.
class Chains {
 public:
  Chains(Array<int32_t> offsets, Array<int32_t> pdfs, Array<uint8_t> optional, Array<float> leave,
         Array<float> stay)
      : offsets_(offsets), pdfs_(pdfs), optional_(optional), leave_(leave), stay_(stay) {
    require(optional.size() == pdfs.size(), "the chains' arrays differ in length");
    require_offsets(view(offsets), 0, pdfs.size(), "the chains' offsets are out of order");
    require(leave.size() == stay.size(), "the transition costs differ in length");
    require_indices(view(pdfs), leave.size(), "a chain has an unknown pdf");
    for (size_t c = 0; c < count(); ++c) require(offsets(c) < offsets(c + 1), "a chain is empty");
  }

  // Finds the best start for each chain and end frame, and returns the (chain, start, end, total)
  // of those whose total is within the chain's limit. A total is before[start] + the chain's cost +
  // after[end], where `before` and `after` [frames + 1] are the costs of the rest of the utterance.
  nb::tuple spot(Array<float, 2> scores, float scale, Array<float> before, Array<float> after,
                 Array<float> limits) const {
    const size_t frames = check(scores);
    require(before.size() == frames + 1 && after.size() == frames + 1 && limits.size() == count(),
            "there must be a cost for each frame boundary, and a limit for each chain");
    std::vector<int32_t> chains, starts, ends;
    std::vector<float> totals;
    without_gil([&] {
      std::vector<float> costs(pdfs_.size(), kInfinity);
      std::vector<int32_t> origins(pdfs_.size());
      for (size_t frame = 0; frame < frames; ++frame)
        for (size_t c = 0; c < count(); ++c) {
          float arriving = before(frame);
          int32_t origin = frame;
          for (int32_t s = offsets_(c); s < offsets_(c + 1); ++s) {
            const int32_t pdf = pdfs_(s), old_origin = origins[s];
            const float old = costs[s], entered = arriving + leave_(pdf), stayed = old + stay_(pdf);
            origins[s] = old_origin + (entered < stayed) * (origin - old_origin);
            costs[s] = std::min(entered, stayed) - scale * scores(frame, pdf);
            if (!optional_(s) || old < arriving) arriving = old, origin = old_origin;
          }
          int32_t last = offsets_(c + 1) - 1;
          if (optional_(last) && last > offsets_(c) && costs[last - 1] < costs[last]) --last;
          if (const float total = costs[last] + after(frame + 1); total <= limits(c)) {
            chains.push_back(c), starts.push_back(origins[last]);
            ends.push_back(frame + 1), totals.push_back(total);
          }
        }
    });
    return nb::make_tuple(to_numpy(std::move(chains)), to_numpy(std::move(starts)),
                          to_numpy(std::move(ends)), to_numpy(std::move(totals)));
  }

  // Returns the number of frames in each state, when chain c lasts from starts[c] to ends[c].
  nb::object align(Array<float, 2> scores, float scale, Array<int32_t> starts,
                   Array<int32_t> ends) const {
    const int64_t frames = check(scores);
    require(starts.size() == count() && ends.size() == count(), "each chain needs a start and end");
    return to_numpy(without_gil([&] {
      std::vector<int32_t> durations(pdfs_.size());
      std::vector<float> costs;
      std::vector<uint8_t> steps;  // how many states back the path was a frame earlier
      for (size_t c = 0; c < count(); ++c) {
        const int64_t first = offsets_(c), states = offsets_(c + 1) - first;
        const int64_t length = int64_t(ends(c)) - starts(c);
        require(starts(c) >= 0 && ends(c) <= frames && length > 0, "a chain does not fit");
        // costs[0] is the entry to the chain, and costs[s + 1] is its state s.
        costs.assign(states + 1, kInfinity), costs[0] = 0;
        steps.assign(length * states, 0);
        for (int64_t t = 0; t < length; ++t, costs[0] = kInfinity)
          for (int64_t s = states - 1; s >= 0; --s) {
            const int32_t pdf = pdfs_(first + s);
            const int back = s > 0 && optional_(first + s - 1) && costs[s - 1] < costs[s] ? 2 : 1;
            const float enter = costs[s + 1 - back] + leave_(pdf), stay = costs[s + 1] + stay_(pdf);
            steps[t * states + s] = enter < stay ? back : 0;
            costs[s + 1] = std::min(enter, stay) - scale * scores(starts(c) + t, pdf);
          }
        int64_t s = states - 1;
        if (s > 0 && optional_(first + s) && costs[s] < costs[s + 1]) --s;
        require(costs[s + 1] < kInfinity, "a chain does not fit");
        for (int64_t t = length - 1; t >= 0 && s >= 0; s -= steps[t-- * states + s])
          ++durations[first + s];
      }
      return durations;
    }));
  }

 private:
  size_t count() const { return offsets_.size() - 1; }

  // Checks the shape of the scores [frames, pdfs], and returns the number of frames.
  size_t check(const Array<float, 2>& scores) const {
    require(scores.shape(1) == leave_.size(), "there must be a score for each pdf");
    return scores.shape(0);
  }

  Array<int32_t> offsets_, pdfs_;
  Array<uint8_t> optional_;
  Array<float> leave_, stay_;
};

}  // namespace

void bind_spotting(nb::module_& module) {
  nb::class_<Chains>(module, "Chains")
      .def(nb::init<Array<int32_t>, Array<int32_t>, Array<uint8_t>, Array<float>, Array<float>>())
      .def("spot", &Chains::spot)
      .def("align", &Chains::align);
}

}  // namespace latticework
