// The inner step of minimum Bayes risk (MBR) decoding: the expected edit distance between a lattice
// and one hypothesis (Xu, Povey, Mangu and Zhu 2011). decoder/lattice/mbr.py iterates it.
//
// The hypothesis is a row of slots: its words, with an empty slot (0) before, between and after
// them. The forward pass keeps a table [states, slots + 1] of the expected edit distance between
// the paths to a state and each prefix of the slots. An arc extends its source's row by one
// Levenshtein step, and a state's row is the mean over its incoming arcs, weighted by their
// probabilities.
//
// The backward pass recomputes each arc's edit operations, and sends probability mass back along
// them. The mass with which an arc fills a slot is its posterior there, and those posteriors make
// up the confusion network (sausage).
#include <algorithm>
#include <cmath>

#include "lattice/lattice.h"

namespace latticework {
namespace {

// A small penalty that makes a word fill an empty slot rather than fall between two slots, so that
// its posterior is counted there.
constexpr double kNoSlotPenalty = 1e-5;
constexpr double kNegligible = 1e-7;

// The edit operations: the arc's word fills a slot, it takes no slot, or a slot gets no word.
enum Move : uint8_t { kFill, kPass, kLeaveEmpty };

// One Levenshtein step. From the distances `before` an arc to each prefix of the slots, computes
// those `after` its word, and the best operation for each.
void extend(const double* before, int32_t word, std::span<const int32_t> slots, double* after,
            Move* moves) {
  const double no_slot_cost = word ? 1 + kNoSlotPenalty : 0;
  after[0] = before[0] + no_slot_cost, moves[0] = kPass;
  for (size_t q = 1; q <= slots.size(); ++q) {
    const double fill = before[q - 1] + (word != slots[q - 1]), pass = before[q] + no_slot_cost;
    const double empty = after[q - 1] + (slots[q - 1] != 0);
    after[q] = std::min({fill, pass, empty});
    moves[q] = after[q] == fill ? kFill : after[q] == pass ? kPass : kLeaveEmpty;
  }
}

// `shares` gives each arc's part of the forward probability of its target. Returns the expected
// edit distance, and parallel arrays of slots, the word arcs that fill them, and their posteriors.
nb::tuple fill_slots(const Topology& lattice, Array<double> share_array,
                     Array<int32_t> slot_array) {
  const auto shares = lattice.checked(share_array);
  const auto slots = view(slot_array);
  const size_t width = slots.size() + 1;
  std::vector<int32_t> filled_slots, arcs;
  std::vector<double> masses;
  const double risk = without_gil([&] {
    std::vector<double> distances(lattice.states * width), row(width);
    std::vector<Move> moves(width);
    for (size_t q = 1; q < width; ++q) distances[q] = distances[q - 1] + (slots[q - 1] != 0);
    auto extend_along_arc = [&](size_t a) {
      extend(&distances[lattice.sources[a] * width], lattice.words[a], slots, row.data(),
             moves.data());
    };
    for (size_t a = 0; a < lattice.arcs(); ++a) {
      extend_along_arc(a);
      double* target_row = &distances[lattice.targets[a] * width];
      for (size_t q = 0; q < width; ++q) target_row[q] += shares[a] * row[q];
    }

    std::vector<double> occupancy(distances.size());
    occupancy.back() = 1;
    for (size_t a = lattice.arcs(); a-- > 0;) {
      extend_along_arc(a);
      const double* target_row = &occupancy[lattice.targets[a] * width];
      double *source_row = &occupancy[lattice.sources[a] * width], mass = 0;
      for (size_t q = width; q-- > 0;) {
        mass += shares[a] * target_row[q];
        if (moves[q] == kLeaveEmpty) continue;
        source_row[q - (moves[q] == kFill)] += mass;
        if (moves[q] == kFill && lattice.words[a] && mass > kNegligible)
          filled_slots.push_back(q - 1), arcs.push_back(a), masses.push_back(mass);
        mass = 0;
      }
    }
    return distances.back();
  });
  return nb::make_tuple(risk, to_numpy(std::move(filled_slots)), to_numpy(std::move(arcs)),
                        to_numpy(std::move(masses)));
}

}  // namespace

void bind_bayes_risk(nb::module_& module) { module.def("fill_slots", &fill_slots); }

}  // namespace latticework
