// Word error counts, with the alignment weights that NIST's sclite uses.
#include "arrays.h"

namespace latticework {
namespace {

constexpr int kSubstitution = 4, kGap = 3;

struct Counts {
  int cost, substitutions, deletions, insertions;
};

Counts count_errors(std::span<const int32_t> reference, std::span<const int32_t> hypothesis) {
  std::vector<Counts> row(hypothesis.size() + 1);
  for (int j = 0; j < int(row.size()); ++j) row[j] = {j * kGap, 0, 0, j};
  for (int32_t word : reference) {
    Counts diagonal = row[0];
    row[0].cost += kGap, ++row[0].deletions;
    for (size_t j = 1; j < row.size(); ++j) {
      Counts best = diagonal, deletion = row[j], insertion = row[j - 1];
      if (word != hypothesis[j - 1]) best.cost += kSubstitution, ++best.substitutions;
      deletion.cost += kGap, ++deletion.deletions;
      insertion.cost += kGap, ++insertion.insertions;
      if (insertion.cost < best.cost) best = insertion;
      if (deletion.cost < best.cost) best = deletion;
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row.back();
}

}  // namespace

void bind_edit_distance(nb::module_& module) {
  module.def("count_errors", [](Array<int32_t> reference, Array<int32_t> hypothesis) {
    Counts counts = without_gil([&] { return count_errors(view(reference), view(hypothesis)); });
    return nb::make_tuple(counts.substitutions, counts.deletions, counts.insertions);
  });
}

}  // namespace latticework
