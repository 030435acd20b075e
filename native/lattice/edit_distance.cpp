// Word error counts, with the alignment weights that NIST's sclite uses.
#include "arrays.h"

namespace latticework {
namespace {

constexpr int kSubstitution = 4, kGap = 3;

struct Counts {
  int cost, substitutions, deletions, insertions;
};

enum Step : uint8_t { kPair, kInsertion, kDeletion };

// `record` is told the best step into each cell of the table, row by row, but for its edges.
template <class Record>
Counts count_errors(std::span<const int32_t> reference, std::span<const int32_t> hypothesis,
                    Record record) {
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
      Step step = kPair;
      if (insertion.cost < best.cost) best = insertion, step = kInsertion;
      if (deletion.cost < best.cost) best = deletion, step = kDeletion;
      record(step);
      diagonal = row[j];
      row[j] = best;
    }
  }
  return row.back();
}

// Place 2i counts the insertions before word i of the reference, and 2i + 1 is 1 if it is wrong.
std::vector<int32_t> place_errors(std::span<const int32_t> reference,
                                  std::span<const int32_t> hypothesis) {
  std::vector<Step> steps;
  count_errors(reference, hypothesis, [&](Step step) { steps.push_back(step); });
  std::vector<int32_t> errors(2 * reference.size() + 1);
  for (size_t i = reference.size(), j = hypothesis.size(); i || j;) {
    Step step = !i ? kInsertion : !j ? kDeletion : steps[(i - 1) * hypothesis.size() + j - 1];
    if (step == kInsertion)
      ++errors[2 * i];
    else
      errors[2 * i - 1] = step == kDeletion || reference[i - 1] != hypothesis[j - 1];
    i -= step != kInsertion, j -= step != kDeletion;
  }
  return errors;
}

}  // namespace

void bind_edit_distance(nb::module_& module) {
  module.def("count_errors", [](Array<int32_t> reference, Array<int32_t> hypothesis) {
    Counts counts =
        without_gil([&] { return count_errors(view(reference), view(hypothesis), [](Step) {}); });
    return nb::make_tuple(counts.substitutions, counts.deletions, counts.insertions);
  });
  module.def("place_errors", [](Array<int32_t> reference, Array<int32_t> hypothesis) {
    return to_numpy(without_gil([&] { return place_errors(view(reference), view(hypothesis)); }));
  });
}

}  // namespace latticework
