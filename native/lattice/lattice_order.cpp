// Trims and topologically sorts a lattice that another tool wrote, like OpenFst's Connect and
// TopSort. The sort is Kahn's algorithm, taking the lowest-numbered ready state first.
#include <numeric>
#include <queue>

#include "arrays.h"

namespace latticework {
namespace {

// Adjacency lists in CSR form.
struct Neighbours {
  Neighbours(size_t states, std::span<const int32_t> from, std::span<const int32_t> to)
      : offsets(states + 1), ends(to.size()) {
    for (int32_t state : from) ++offsets[state];
    std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
    for (size_t a = from.size(); a-- > 0;) ends[--offsets[from[a]]] = to[a];
  }

  std::span<const int32_t> of(int32_t state) const {
    return {ends.data() + offsets[state], ends.data() + offsets[state + 1]};
  }

  std::vector<bool> reachable(int32_t origin) const {
    std::vector<bool> seen(offsets.size() - 1);
    seen[origin] = true;
    for (std::vector<int32_t> stack{origin}; !stack.empty();) {
      const int32_t state = stack.back();
      stack.pop_back();
      for (int32_t next : of(state))
        if (!seen[next]) seen[next] = true, stack.push_back(next);
    }
    return seen;
  }

  std::vector<int32_t> offsets, ends;
};

// Returns each state's new number, or -1 if it is on no path from `start` to `final`. States that
// are already sorted keep their order. Throws if a cycle lies on such a path.
std::vector<int32_t> order(size_t states, int32_t start, int32_t final,
                           std::span<const int32_t> sources, std::span<const int32_t> targets) {
  require(size_t(start) < states && size_t(final) < states && sources.size() == targets.size(),
          "it has no start state");
  require_indices(sources, states, "an arc starts at no state");
  require_indices(targets, states, "an arc leads to no state");
  const Neighbours successors(states, sources, targets);
  const auto accessible = successors.reachable(start);
  const auto coaccessible = Neighbours(states, targets, sources).reachable(final);
  require(accessible[final], "no path leads from its start to an end");

  std::vector<int32_t> in_degrees(states), numbers(states, -1);
  for (size_t a = 0; a < sources.size(); ++a) in_degrees[targets[a]] += accessible[sources[a]];
  std::priority_queue<int32_t, std::vector<int32_t>, std::greater<>> ready;
  if (!in_degrees[start]) ready.push(start);
  for (int32_t count = 0; !ready.empty();) {
    const int32_t state = ready.top();
    ready.pop();
    numbers[state] = count++;
    for (int32_t next : successors.of(state))
      if (coaccessible[next] && !--in_degrees[next]) ready.push(next);
  }
  require(numbers[final] >= 0, "it has a cycle, so it is a grammar and not a lattice");
  return numbers;
}

}  // namespace

void bind_lattice_order(nb::module_& module) {
  module.def("order_states", [](size_t states, int32_t start, int32_t final, Array<int32_t> sources,
                                Array<int32_t> targets) {
    return to_numpy(
        without_gil([&] { return order(states, start, final, view(sources), view(targets)); }));
  });
}

}  // namespace latticework
