// Forward-backward for lattice-free MMI (LF-MMI): the sum over all paths through a graph without
// epsilons, and each pdf's occupancy at each frame. Nothing is pruned, so the gradient is exact.
//
// It works on probabilities, not their logs. The forward probabilities are rescaled to sum to one
// at each frame, and the logs of the scales add up to the total. As in Kaldi's leaky HMM, a share
// `leak` of the mass may also restart from the initial distribution at each frame. Arcs are in CSR
// form, and their weights are probabilities too.
#include <array>
#include <cmath>

#include "arrays.h"

namespace latticework {
namespace {

// Sequences share the graph, so four are processed at once, one in each SIMD lane.
constexpr size_t kLanes = 4;
typedef double Pair __attribute__((vector_size(16)));

// One double for each of the four sequences.
struct Lanes {
  Pair low{}, high{};

  static Lanes all(double value) { return {Pair{} + value, Pair{} + value}; }
  double at(size_t lane) const { return lane < 2 ? low[lane] : high[lane - 2]; }
  Lanes operator+(Lanes other) const { return {low + other.low, high + other.high}; }
  Lanes operator*(Lanes other) const { return {low * other.low, high * other.high}; }
  Lanes operator*(double factor) const { return {low * factor, high * factor}; }
  Lanes inverse() const { return {1 / low, 1 / high}; }
  void operator+=(Lanes other) { *this = *this + other; }
};

class PathSums {
 public:
  PathSums(Array<int32_t> offsets, Array<int32_t> targets, Array<int32_t> pdfs,
           Array<double> weights, Array<double> initial, Array<double> finals, double leak)
      : offsets_(offsets),
        targets_(targets),
        pdfs_(pdfs),
        weights_(weights),
        initial_(initial),
        finals_(finals),
        leak_(leak) {
    require(offsets.size() == initial.size() + 1 && finals.size() == initial.size() &&
                pdfs.size() == targets.size() && weights.size() == targets.size(),
            "the graph's arrays disagree in length");
    require_offsets(view(offsets), 0, targets.size(), "offsets do not cover the arcs");
    require_indices(view(targets), initial.size(), "an arc leads to no state");
  }

  // Takes likelihoods [sequences, frames, pdfs]. Returns the log of each sequence's path sum, and
  // the occupancies in the shape of the likelihoods.
  nb::tuple operator()(Array<float, 3> likelihoods) const {
    const size_t count = likelihoods.shape(0), frames = likelihoods.shape(1),
                 width = likelihoods.shape(2);
    require_indices(view(pdfs_), width, "a pdf has no scores");
    std::vector<double> totals(count);
    std::vector<float> occupancies(likelihoods.size());
    without_gil([&] {
      for (size_t first = 0; first < count; first += kLanes)
        run(likelihoods.data() + first * frames * width, std::min(kLanes, count - first), frames,
            width, &totals[first], occupancies.data() + first * frames * width);
    });
    return nb::make_tuple(to_numpy(std::move(totals)),
                          to_numpy(std::move(occupancies), {count, frames, width}));
  }

 private:
  // Runs forward-backward on `lanes` sequences of `width` pdfs. Spare lanes repeat the last
  // sequence.
  void run(const float* likelihoods, size_t lanes, size_t frames, size_t width, double* totals,
           float* occupancies) const {
    const size_t states = initial_.size();
    const int32_t *offsets = offsets_.data(), *targets = targets_.data(), *pdfs = pdfs_.data();
    const double *weights = weights_.data(), *initial = initial_.data(), *finals = finals_.data();
    std::vector<Lanes> forward((frames + 1) * states), scales(frames), emissions(width),
        occupancy(width);
    auto load = [&](size_t frame) {
      std::array<const float*, kLanes> rows;
      for (size_t lane = 0; lane < kLanes; ++lane)
        rows[lane] = likelihoods + (std::min(lane, lanes - 1) * frames + frame) * width;
      for (size_t pdf = 0; pdf < width; ++pdf)
        emissions[pdf] = {Pair{rows[0][pdf], rows[1][pdf]}, Pair{rows[2][pdf], rows[3][pdf]}};
    };
    // Adds a frame's log sum to the totals, and returns the scale that normalises the frame.
    auto record = [&](Lanes sum) {
      for (size_t lane = 0; lane < lanes; ++lane) totals[lane] += std::log(sum.at(lane));
      return sum.inverse();
    };

    for (size_t s = 0; s < states; ++s) forward[s] = Lanes::all(initial[s]);
    for (size_t frame = 0; frame < frames; ++frame) {
      Lanes *current = &forward[frame * states], *next = current + states, sum;
      for (size_t s = 0; s < states; ++s) sum += current[s];
      const Lanes scale = scales[frame] = record(sum);
      load(frame);
      for (size_t s = 0; s < states; ++s) {
        const Lanes alpha = current[s] = current[s] * scale + Lanes::all(leak_ * initial[s]);
        for (int32_t a = offsets[s]; a < offsets[s + 1]; ++a)
          next[targets[a]] += alpha * emissions[pdfs[a]] * weights[a];
      }
    }

    Lanes sum;
    for (size_t s = 0; s < states; ++s) sum += forward[frames * states + s] * finals[s];
    const Lanes last = record(sum);
    std::vector<Lanes> next_backward(states), backward(states);
    for (size_t s = 0; s < states; ++s) next_backward[s] = last * finals[s];
    for (size_t frame = frames; frame-- > 0;) {
      load(frame);
      std::fill(occupancy.begin(), occupancy.end(), Lanes{});
      Lanes leaked;
      for (size_t s = 0; s < states; ++s) {
        const Lanes alpha = forward[frame * states + s];
        Lanes beta;
        for (int32_t a = offsets[s]; a < offsets[s + 1]; ++a) {
          const Lanes arc_beta = next_backward[targets[a]] * emissions[pdfs[a]] * weights[a];
          beta += arc_beta, occupancy[pdfs[a]] += arc_beta * alpha;
        }
        backward[s] = beta, leaked += beta * (leak_ * initial[s]);
      }
      for (size_t s = 0; s < states; ++s) next_backward[s] = (backward[s] + leaked) * scales[frame];
      for (size_t lane = 0; lane < lanes; ++lane)
        for (size_t pdf = 0; pdf < width; ++pdf)
          occupancies[(lane * frames + frame) * width + pdf] = occupancy[pdf].at(lane);
    }
  }

  Array<int32_t> offsets_, targets_, pdfs_;
  Array<double> weights_, initial_, finals_;
  double leak_;
};

}  // namespace

void bind_path_sums(nb::module_& module) {
  nb::class_<PathSums>(module, "PathSums")
      .def(nb::init<Array<int32_t>, Array<int32_t>, Array<int32_t>, Array<double>, Array<double>,
                    Array<double>, double>())
      .def("__call__", &PathSums::operator());
}

}  // namespace latticework
