// det(C ∘ LG) in one pass, so that the composition itself is never held. Determinisation is on
// (input, output) pairs: delaying a word's label would copy the fan-out of its first phone.
#include <tuple>

#include "graph/arc_lists.h"

namespace latticework {
namespace {

// Arcs sorted by source. Neither machine has an epsilon on the side where they meet.
struct Sorted {
  Sorted(int32_t start, Array<float> finals, Array<int32_t> offsets, Array<int32_t> target,
         Array<int32_t> ilabel, Array<int32_t> olabel, Array<float> cost)
      : start(start),
        finals(finals),
        cost(cost),
        offsets(offsets),
        target(target),
        ilabel(ilabel),
        olabel(olabel) {
    const size_t count = target.size();
    require(ilabel.size() == count && olabel.size() == count && cost.size() == count &&
                offsets.size() == finals.size() + 1 && size_t(start) < finals.size(),
            "the machine's arrays disagree in shape");
    require_offsets(view(offsets), 0, count, "the machine's arc offsets are out of order");
    require_indices(view(target), finals.size(), "an arc has an invalid target");
  }

  int32_t start;
  Array<float> finals, cost;
  Array<int32_t> offsets, target, ilabel, olabel;
};

struct Move {
  int32_t ilabel, olabel, left, right;
  float cost;

  auto pair() const { return std::pair(ilabel, olabel); }
  auto key() const { return std::tuple(ilabel, olabel, left, right, cost); }
};

// A subset's member is kept as a step: the left state as its input label, the right one as its
// target, and the cost that it still owes. A left state has one arc for each output, in their
// order.
std::pair<std::vector<float>, ArcColumns> determinize(const Sorted& left, const Sorted& right) {
  ListTable subsets;
  std::vector<Step> members{{left.start, 0, right.start, 0}};
  subsets.number(members);
  std::vector<float> finals;
  std::vector<Move> moves;
  ArcColumns arcs;
  for (size_t state = 0; state < subsets.size(); ++state) {
    float final = std::numeric_limits<float>::infinity();
    moves.clear();
    for (const auto& [here, unused, there, owed] : subsets[state]) {
      final = std::min(final, owed + left.finals(here) + right.finals(there));
      const int32_t *outputs = left.olabel.data(), *last = outputs + left.offsets(here + 1);
      for (int32_t b = right.offsets(there); b < right.offsets(there + 1); ++b) {
        const int32_t* found =
            std::lower_bound(outputs + left.offsets(here), last, right.ilabel(b));
        if (const size_t a = found - outputs; found != last && *found == right.ilabel(b))
          moves.push_back({left.ilabel(a), right.olabel(b), left.target(a), right.target(b),
                           owed + left.cost(a) + right.cost(b)});
      }
    }
    finals.push_back(final);
    std::ranges::sort(moves, {}, &Move::key);
    for (auto begin = moves.begin(), end = begin; begin != moves.end(); begin = end) {
      float least = begin->cost;
      for (; end != moves.end() && end->pair() == begin->pair(); ++end)
        least = std::min(least, end->cost);
      members.clear();
      for (auto move = begin; move != end; ++move)
        if (move == begin || move->left != move[-1].left || move->right != move[-1].right)
          members.push_back({move->left, 0, move->right, move->cost - least});
      arcs.add(state, {begin->ilabel, begin->olabel, subsets.number(members), least});
    }
  }
  return {std::move(finals), std::move(arcs)};
}

}  // namespace

void bind_composition(nb::module_& module) {
  nb::class_<Sorted>(module, "SortedMachine")
      .def(nb::init<int32_t, Array<float>, Array<int32_t>, Array<int32_t>, Array<int32_t>,
                    Array<int32_t>, Array<float>>());
  module.def("compose_deterministic", [](const Sorted& left, const Sorted& right) {
    auto [finals, arcs] = without_gil([&] { return determinize(left, right); });
    return nb::make_tuple(to_numpy(std::move(finals)), arcs.release());
  });
}

}  // namespace latticework
