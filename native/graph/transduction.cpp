// Applies a weighted transducer to a string: the shortest path of their composition, by Viterbi.
//
// Nothing is pruned. Each position holds a state at most once, so the time is linear in the string.
#include <cmath>

#include "arrays.h"

namespace latticework {
namespace {

struct Transducer {
  int32_t start;
  std::span<const int32_t> offsets, ilabel, target;  // a state's arcs are sorted by `ilabel`
  std::span<const float> cost, finals;
};

struct Token {
  double cost;
  int64_t previous;
  int32_t state, arc;
};

// Returns the arcs of the cheapest path that reads `input`, or none if there is no such path.
std::vector<int32_t> transduce(const Transducer& fst, std::span<const int32_t> input) {
  std::vector<Token> tokens{{0, -1, fst.start, -1}};
  std::vector<int64_t> best(fst.finals.size(), -1);  // by state, its latest token
  int64_t first = best[fst.start] = 0;               // the current position's first token

  // A cheaper token is appended, not written over the old one, so that it is expanded in its turn.
  const auto expand = [&](int64_t from, int32_t label) {
    const Token token = tokens[from];
    const auto begin = fst.ilabel.begin();
    const auto [low, high] = std::equal_range(begin + fst.offsets[token.state],
                                              begin + fst.offsets[token.state + 1], label);
    for (int32_t arc = low - begin; arc < high - begin; ++arc) {
      const double cost = token.cost + fst.cost[arc];
      int64_t& rival = best[fst.target[arc]];
      if (rival >= first && tokens[rival].cost <= cost) continue;
      rival = tokens.size();
      tokens.push_back({cost, from, fst.target[arc], arc});
    }
  };
  std::vector<int64_t> active;
  for (size_t position = 0;; ++position) {
    for (int64_t at = first; at < std::ssize(tokens); ++at)
      if (best[tokens[at].state] == at) expand(at, 0);
    active.clear();
    for (int64_t at = first; at < std::ssize(tokens); ++at)
      if (best[tokens[at].state] == at) active.push_back(at);
    if (position == input.size()) break;
    first = tokens.size();
    for (int64_t at : active) expand(at, input[position]);
  }

  int64_t last = 0;
  double lowest = INFINITY;
  for (int64_t at : active) {
    const double cost = tokens[at].cost + fst.finals[tokens[at].state];
    if (cost < lowest) lowest = cost, last = at;
  }
  std::vector<int32_t> path;
  for (; last > 0; last = tokens[last].previous) path.push_back(tokens[last].arc);
  std::reverse(path.begin(), path.end());
  return path;
}

}  // namespace

void bind_transduction(nb::module_& module) {
  module.def("transduce",
             [](int32_t start, Array<int32_t> offsets, Array<int32_t> ilabel, Array<int32_t> target,
                Array<float> cost, Array<float> finals, Array<int32_t> input) {
               const Transducer fst{start,        view(offsets), view(ilabel),
                                    view(target), view(cost),    view(finals)};
               require(target.size() == ilabel.size() && cost.size() == ilabel.size() &&
                           offsets.size() == finals.size() + 1 && size_t(start) < finals.size(),
                       "the transducer's arrays disagree in shape");
               require_offsets(fst.offsets, 0, ilabel.size(), "the arcs' offsets are not valid");
               require_indices(fst.target, finals.size(), "an arc leaves the transducer");
               // A negative cost on an epsilon cycle would never settle.
               require(std::ranges::all_of(fst.cost, [](float c) { return c >= 0; }),
                       "a cost is negative");
               return to_numpy(without_gil([&] { return transduce(fst, view(input)); }));
             });
}

}  // namespace latticework
