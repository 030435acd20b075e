// Renumbers a graph's states for cache locality: states that the search reads together become
// neighbours in memory.
//
// A state's successors get consecutive numbers. The traversal follows cheap arcs at once, depth
// first. It takes up the targets of other arcs later, in order of their cost from the start, so
// that the likely words lie together.
#include <numeric>
#include <queue>

#include "arrays.h"

namespace latticework {
namespace {

constexpr float kCheap = 0.5f;

// Returns each state's new number, or -1 if it cannot be reached from `start`.
std::vector<int32_t> walk(int32_t start, size_t states, std::span<const int32_t> source,
                          std::span<const int32_t> target, std::span<const float> cost) {
  std::vector<int32_t> offsets(states + 1), arcs(source.size());
  for (int32_t state : source) ++offsets[state];
  std::partial_sum(offsets.begin(), offsets.end(), offsets.begin());
  for (size_t a = source.size(); a-- > 0;) arcs[--offsets[source[a]]] = a;

  using Reached = std::pair<float, int32_t>;
  std::priority_queue<Reached, std::vector<Reached>, std::greater<>> heap;
  std::vector<Reached> stack{{0, start}};
  std::vector<int32_t> numbers(states, -1);
  numbers[start] = 0;
  for (int32_t count = 1; !stack.empty() || !heap.empty();) {
    const auto [path_cost, state] = stack.empty() ? heap.top() : stack.back();
    stack.empty() ? heap.pop() : stack.pop_back();
    for (int32_t at = offsets[state]; at < offsets[state + 1]; ++at) {
      const int32_t a = arcs[at];
      if (numbers[target[a]] >= 0) continue;
      numbers[target[a]] = count++;
      if (cost[a] > kCheap)
        heap.emplace(path_cost + cost[a], target[a]);
      else
        stack.emplace_back(path_cost, target[a]);
    }
  }
  return numbers;
}

}  // namespace

void bind_walk(nb::module_& module) {
  module.def("walk", [](int32_t start, size_t states, Array<int32_t> source, Array<int32_t> target,
                        Array<float> cost) {
    require(source.size() == target.size() && cost.size() == source.size() &&
                size_t(start) < states && states < INT32_MAX && source.size() < INT32_MAX,
            "the machine's arrays disagree in shape");
    for (const auto& ends : {source, target})
      require_indices(view(ends), states, "an arc leaves the machine");
    return to_numpy(
        without_gil([&] { return walk(start, states, view(source), view(target), view(cost)); }));
  });
}

}  // namespace latticework
