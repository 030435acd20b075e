// The expected edit distance between a lattice and one hypothesis (Xu, Povey, Mangu and Zhu 2011).
#include <algorithm>
#include <cmath>

#include "lattice/lattice.h"

namespace latticework {
namespace {

// Makes a word take an empty slot rather than fall between two, so that it can be counted there.
constexpr double kUnplaced = 1e-5;
constexpr double kNegligible = 1e-7;

enum Move : uint8_t { kFill, kPass, kLeaveEmpty };

// Extends the distances to each prefix of the slots by one word.
void extend(const double* before, int32_t word, std::span<const int32_t> slots, double* after,
            Move* moves) {
  const double unplaced = word ? 1 + kUnplaced : 0;
  after[0] = before[0] + unplaced, moves[0] = kPass;
  for (size_t q = 1; q <= slots.size(); ++q) {
    const double fill = before[q - 1] + (word != slots[q - 1]), pass = before[q] + unplaced;
    const double empty = after[q - 1] + (slots[q - 1] != 0);
    after[q] = std::min({fill, pass, empty});
    moves[q] = after[q] == fill ? kFill : after[q] == pass ? kPass : kLeaveEmpty;
  }
}

// `shares` gives each arc's part of the probability of reaching its target. Returns the risk, and
// columns of slots, the word arcs that fill them, and the probability that they do.
nb::tuple fill_slots(const Topology& lattice, Array<double> given_shares, Array<int32_t> given) {
  const auto shares = lattice.checked(given_shares);
  const auto slots = view(given);
  const size_t width = slots.size() + 1;
  std::vector<int32_t> places, arcs;
  std::vector<double> masses;
  const double risk = without_gil([&] {
    std::vector<double> distances(lattice.states * width), row(width);
    std::vector<Move> moves(width);
    for (size_t q = 1; q < width; ++q) distances[q] = distances[q - 1] + (slots[q - 1] != 0);
    auto along = [&](size_t a) {
      extend(&distances[lattice.sources[a] * width], lattice.words[a], slots, row.data(),
             moves.data());
    };
    for (size_t a = 0; a < lattice.arcs(); ++a) {
      along(a);
      double* reached = &distances[lattice.targets[a] * width];
      for (size_t q = 0; q < width; ++q) reached[q] += shares[a] * row[q];
    }

    std::vector<double> occupancy(distances.size());
    occupancy.back() = 1;
    for (size_t a = lattice.arcs(); a-- > 0;) {
      along(a);
      const double* reached = &occupancy[lattice.targets[a] * width];
      double *left = &occupancy[lattice.sources[a] * width], mass = 0;
      for (size_t q = width; q-- > 0;) {
        mass += shares[a] * reached[q];
        if (moves[q] == kLeaveEmpty) continue;
        left[q - (moves[q] == kFill)] += mass;
        if (moves[q] == kFill && lattice.words[a] && mass > kNegligible)
          places.push_back(q - 1), arcs.push_back(a), masses.push_back(mass);
        mass = 0;
      }
    }
    return distances.back();
  });
  return nb::make_tuple(risk, to_numpy(std::move(places)), to_numpy(std::move(arcs)),
                        to_numpy(std::move(masses)));
}

}  // namespace

void bind_bayes_risk(nb::module_& module) { module.def("fill_slots", &fill_slots); }

}  // namespace latticework
