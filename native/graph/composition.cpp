// Composition and weighted determinisation in one pass, as for det(C ∘ LG), so that the composition
// itself is never stored.
//
// It is the subset construction in the tropical semiring. An output state is a set of (left state,
// right state, residual cost), sorted by states. The arcs that leave its members are matched, and
// grouped by their (input, output) label pair. Each group becomes one arc with the group's lowest
// cost, to the subset of its targets. States are numbered, and expanded, in order of discovery.
//
// Determinising on label pairs is like OpenFst's with encoded labels: output labels never move.
// Delaying a word's label would copy the fan-out of its first phone.
//
// Neither FST may have an epsilon on the side where they meet. A left state has at most one arc for
// each output label, and its arcs are sorted by that label, so matching is a binary search.
#include <tuple>

#include "graph/arc_lists.h"

namespace latticework {
namespace {

// A validated FST in CSR form.
struct SortedFst {
  SortedFst(int32_t start, Array<float> finals, Array<int32_t> offsets, Array<int32_t> target,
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

// An arc of the composition, to the state pair (left, right). Its cost includes the residual.
struct Move {
  int32_t ilabel, olabel, left, right;
  float cost;

  auto pair() const { return std::pair(ilabel, olabel); }
  auto key() const { return std::tuple(ilabel, olabel, left, right, cost); }
};

// Returns the final costs and arcs of det(left ∘ right), whose start state is 0. To reuse
// ListTable, a subset's member is stored as an OutArc: `ilabel` is the left state, `target` the
// right state, and `cost` the residual.
std::pair<std::vector<float>, ArcColumns> determinize(const SortedFst& left,
                                                      const SortedFst& right) {
  ListTable subsets;
  std::vector<OutArc> members{{left.start, 0, right.start, 0}};
  subsets.number(members);
  std::vector<float> finals;
  std::vector<Move> moves;
  ArcColumns arcs;
  for (size_t state = 0; state < subsets.size(); ++state) {
    float final = std::numeric_limits<float>::infinity();
    moves.clear();
    for (const auto& [left_state, unused, right_state, residual] : subsets[state]) {
      final = std::min(final, residual + left.finals(left_state) + right.finals(right_state));
      const int32_t *outputs = left.olabel.data(), *last = outputs + left.offsets(left_state + 1);
      for (int32_t b = right.offsets(right_state); b < right.offsets(right_state + 1); ++b) {
        const int32_t* match =
            std::lower_bound(outputs + left.offsets(left_state), last, right.ilabel(b));
        if (const size_t a = match - outputs; match != last && *match == right.ilabel(b))
          moves.push_back({left.ilabel(a), right.olabel(b), left.target(a), right.target(b),
                           residual + left.cost(a) + right.cost(b)});
      }
    }
    finals.push_back(final);
    std::ranges::sort(moves, {}, &Move::key);
    for (auto begin = moves.begin(), end = begin; begin != moves.end(); begin = end) {
      float min_cost = begin->cost;
      for (; end != moves.end() && end->pair() == begin->pair(); ++end)
        min_cost = std::min(min_cost, end->cost);
      members.clear();
      for (auto move = begin; move != end; ++move)
        if (move == begin || move->left != move[-1].left || move->right != move[-1].right)
          members.push_back({move->left, 0, move->right, move->cost - min_cost});
      arcs.add(state, {begin->ilabel, begin->olabel, subsets.number(members), min_cost});
    }
  }
  return {std::move(finals), std::move(arcs)};
}

}  // namespace

void bind_composition(nb::module_& module) {
  nb::class_<SortedFst>(module, "SortedMachine")
      .def(nb::init<int32_t, Array<float>, Array<int32_t>, Array<int32_t>, Array<int32_t>,
                    Array<int32_t>, Array<float>>());
  module.def("compose_deterministic", [](const SortedFst& left, const SortedFst& right) {
    auto [finals, arcs] = without_gil([&] { return determinize(left, right); });
    return nb::make_tuple(to_numpy(std::move(finals)), arcs.release());
  });
}

}  // namespace latticework
