// Levenshtein alignment for word error rates, with the weights of NIST's sclite: 4 for a
// substitution, and 3 for an insertion or a deletion.
#include "arrays.h"

namespace latticework {
namespace {

constexpr int kSubstitution = 4, kGap = 3;

struct Counts {
  int cost, substitutions, deletions, insertions;
};

enum Step : uint8_t { kPair, kInsertion, kDeletion };

// Returns the error counts of the best alignment, keeping one row of the table at a time. `record`
// is called with the best step into each cell, row by row, except in row 0 and column 0.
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

// Returns the errors by position [2 * words + 1]. Element 2i counts the insertions before reference
// word i, and element 2i + 1 is 1 if that word is substituted or deleted.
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
