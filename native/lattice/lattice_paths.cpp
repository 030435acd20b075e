// Path algorithms on a word lattice: forward and backward costs, n-best lists, oracle errors and
// phrase posteriors. Each relies on the topological order that lattice.h guarantees.
#include <algorithm>
#include <cmath>
#include <map>
#include <queue>
#include <set>

#include "lattice/lattice.h"

namespace latticework {
namespace {

constexpr double kInfiniteCost = std::numeric_limits<double>::infinity();

// Semiring addition of two costs: log with `sum_paths`, and otherwise tropical.
double add(double a, double b, bool sum_paths) {
  const double low = std::min(a, b);
  return sum_paths ? low - std::log1p(std::exp(low - std::max(a, b))) : low;
}

// Returns the cost from the start to each state: of all paths with `sum_paths`, else of the best.
std::vector<double> forward(const Topology& lattice, std::span<const double> costs,
                            bool sum_paths) {
  std::vector<double> totals(lattice.states, kInfiniteCost);
  totals[0] = 0;
  for (size_t a = 0; a < lattice.arcs(); ++a)
    totals[lattice.targets[a]] =
        add(totals[lattice.targets[a]], totals[lattice.sources[a]] + costs[a], sum_paths);
  return totals;
}

// Returns the cost from each state to the end, in the same way.
std::vector<double> backward(const Topology& lattice, std::span<const double> costs,
                             bool sum_paths) {
  std::vector<double> totals(lattice.states, kInfiniteCost);
  totals.back() = 0;
  for (size_t a = lattice.arcs(); a-- > 0;)
    totals[lattice.sources[a]] =
        add(totals[lattice.sources[a]], totals[lattice.targets[a]] + costs[a], sum_paths);
  return totals;
}

// Returns the arcs of the best `count` paths with distinct word sequences, best first.
//
// It is A* with the exact backward cost as its heuristic. Word prefixes are interned in a trie. A
// state is expanded once for each of its best `count` prefixes, so the work is at most count *
// arcs.
std::vector<std::vector<int32_t>> best_paths(const Topology& lattice, std::span<const double> costs,
                                             size_t count) {
  struct Step {
    int32_t arc, previous, prefix;
    double cost;
  };
  const std::vector<double> backward_costs = backward(lattice, costs, false);
  std::vector<Step> steps{{-1, -1, 0, 0}};
  std::priority_queue<std::pair<double, int32_t>> queue;
  std::map<std::pair<int32_t, int32_t>, int32_t> prefixes;
  std::vector<std::set<int32_t>> seen(lattice.states);
  std::vector<std::vector<int32_t>> paths;
  for (queue.emplace(0, 0); !queue.empty() && paths.size() < count;) {
    const int32_t index = queue.top().second;
    queue.pop();
    auto [arc, previous, prefix, cost] = steps[index];
    const int32_t state = arc < 0 ? 0 : lattice.targets[arc];
    if (seen[state].size() >= count) continue;
    if (arc >= 0 && lattice.words[arc])
      prefix =
          prefixes.try_emplace({prefix, lattice.words[arc]}, prefixes.size() + 1).first->second;
    if (!seen[state].insert(prefix).second) continue;
    if (state == lattice.final()) {
      auto& path = paths.emplace_back();
      for (int32_t step = index; step > 0; step = steps[step].previous)
        path.push_back(steps[step].arc);
      std::ranges::reverse(path);
    }
    for (int32_t a = lattice.offsets[state]; a < lattice.offsets[state + 1]; ++a) {
      queue.emplace(-(cost + costs[a] + backward_costs[lattice.targets[a]]), steps.size());
      steps.push_back({a, index, prefix, cost + costs[a]});
    }
  }
  return paths;
}

// Extends an oracle (lowest possible) edit distance through the lattice. before[j] is the fewest
// errors against the first j reference words at the lattice's start, and the result is the same at
// its end. So the lattices of consecutive segments can be chained.
std::vector<int32_t> oracle(const Topology& lattice, std::span<const int32_t> reference,
                            std::span<const int32_t> before) {
  require(before.size() == reference.size() + 1, "there must be one count a reference prefix");
  std::vector<std::vector<int32_t>> rows(lattice.states);
  rows[0].assign(before.begin(), before.end());
  for (int32_t state = 0;; ++state) {
    std::vector<int32_t> row = std::move(rows[state]);
    for (size_t j = 1; j < row.size(); ++j) row[j] = std::min(row[j], row[j - 1] + 1);
    if (state == lattice.final()) return row;
    for (int32_t a = lattice.offsets[state]; a < lattice.offsets[state + 1]; ++a) {
      auto& next = rows[lattice.targets[a]];
      next.resize(row.size(), INT32_MAX / 2);
      const int32_t word = lattice.words[a];
      for (size_t j = 0; j < row.size(); ++j) {
        next[j] = std::min(next[j], row[j] + (word != 0));
        if (word && j) next[j] = std::min(next[j], row[j - 1] + (word != reference[j - 1]));
      }
    }
  }
}

// Keyword search: returns the start frame, end frame and posterior of each span over which some
// paths have the phrase's words, with any epsilons between them.
nb::tuple find_phrase(const Topology& lattice, std::span<const double> costs,
                      std::span<const int32_t> frames, std::span<const int32_t> phrase) {
  require(frames.size() == lattice.states && !phrase.empty(),
          "give a phrase, and each state's time");
  std::map<std::pair<int32_t, int32_t>, double> posteriors;
  without_gil([&] {
    constexpr double kNegligible = 1e-9;
    const auto alpha = forward(lattice, costs, true), beta = backward(lattice, costs, true);
    // By state: the posterior of each partial match, keyed by (words matched, start frame).
    std::vector<std::map<std::pair<size_t, int32_t>, double>> partial(lattice.states);
    for (int32_t state = 0; state < lattice.final(); ++state) {
      auto matches = std::move(partial[state]);
      matches[{0, frames[state]}] = std::exp(beta[0] - alpha[state] - beta[state]);
      for (int32_t a = lattice.offsets[state]; a < lattice.offsets[state + 1]; ++a) {
        const int32_t word = lattice.words[a], target = lattice.targets[a];
        for (const auto& [key, mass] : matches) {
          const auto [matched, start] = key;
          if (word ? word != phrase[matched] : !matched) continue;
          const double extended = mass * std::exp(beta[state] - costs[a] - beta[target]);
          if (extended < kNegligible) continue;
          const size_t next = matched + (word != 0);
          (next == phrase.size() ? posteriors[{start, frames[target]}]
                                 : partial[target][{next, start}]) += extended;
        }
      }
    }
  });
  std::vector<int32_t> starts, ends;
  std::vector<double> masses;
  for (const auto& [span, mass] : posteriors)
    starts.push_back(span.first), ends.push_back(span.second), masses.push_back(mass);
  return nb::make_tuple(to_numpy(std::move(starts)), to_numpy(std::move(ends)),
                        to_numpy(std::move(masses)));
}

}  // namespace

void bind_lattice_paths(nb::module_& module) {
  nb::class_<Topology>(module, "Topology")
      .def(nb::init<size_t, Array<int32_t>, Array<int32_t>, Array<int32_t>>())
      .def("forward",
           [](const Topology& self, Array<double> costs, bool sum_paths) {
             return to_numpy(
                 without_gil([&] { return forward(self, self.checked(costs), sum_paths); }));
           })
      .def("backward",
           [](const Topology& self, Array<double> costs, bool sum_paths) {
             return to_numpy(
                 without_gil([&] { return backward(self, self.checked(costs), sum_paths); }));
           })
      .def("best_paths",
           [](const Topology& self, Array<double> costs, size_t count) {
             nb::list paths;
             for (auto& path :
                  without_gil([&] { return best_paths(self, self.checked(costs), count); }))
               paths.append(to_numpy(std::move(path)));
             return paths;
           })
      .def("find_phrase",
           [](const Topology& self, Array<double> costs, Array<int32_t> frames,
              Array<int32_t> phrase) {
             return find_phrase(self, self.checked(costs), view(frames), view(phrase));
           })
      .def("oracle", [](const Topology& self, Array<int32_t> reference, Array<int32_t> before) {
        return to_numpy(without_gil([&] { return oracle(self, view(reference), view(before)); }));
      });
}

}  // namespace latticework
