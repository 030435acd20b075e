// Composes a word lattice with a language model, splitting states by their history.
#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "lattice/lattice.h"
#include "lm/language_scorer.h"

namespace latticework {
namespace {

struct Request {
  std::span<const uint8_t> skipped;     // by word: whether the model does not see it
  std::span<const double> other_costs;  // by arc, in units of language cost; they guide pruning
  size_t max_histories;  // at a state. With 0, no state is split: it takes its best path's history
  double beam;           // a history is dropped if it is this much worse than the state's best
};

struct Expansion {
  std::vector<int32_t> states;                // the old state of each new one
  std::vector<int32_t> source, target, arcs;  // `arcs` is the old arc of each new one
  std::vector<float> costs;
};

class Expander {
 public:
  Expander(const Topology& lattice, const Request& request)
      : lattice_(lattice), request_(request), nodes_at_(lattice.states) {
    require_indices(lattice.words, request.skipped.size(), "an arc has an unknown word");
  }

  Expansion run(const LanguageScorer& scorer) {
    reach(0, scorer.start, 0);
    for (const auto& level : levels()) expand(level, scorer);
    return trim();
  }

 private:
  struct Node {
    int32_t history;
    double cost;
    size_t first_edge = 0, last_edge = 0;
  };
  struct Edge {
    int32_t source, target, arc;
    float cost;
  };

  // States grouped so that no arc joins two of a group; a group's queries make one batch.
  std::vector<std::vector<int32_t>> levels() const {
    std::vector<int32_t> depth(lattice_.states);
    for (size_t a = 0; a < lattice_.arcs(); ++a)
      depth[lattice_.targets[a]] =
          std::max(depth[lattice_.targets[a]], depth[lattice_.sources[a]] + 1);
    std::vector<std::vector<int32_t>> groups(depth.back());
    for (int32_t state = 0; state < lattice_.final(); ++state)
      groups[depth[state]].push_back(state);
    return groups;
  }

  int32_t reach(int32_t state, int32_t history, double cost) {
    const uint64_t key = uint64_t(state) << 32 | (request_.max_histories ? uint32_t(history) : 0);
    auto [known, added] = known_.try_emplace(key, nodes_.size());
    if (added) nodes_at_[state].push_back(nodes_.size()), nodes_.push_back({history, cost});
    if (cost < nodes_[known->second].cost) nodes_[known->second] = {history, cost};
    return known->second;
  }

  bool ends(int32_t arc) const { return lattice_.targets[arc] == lattice_.final(); }
  bool scored(int32_t arc) const { return !request_.skipped[lattice_.words[arc]] || ends(arc); }

  void prune(std::vector<int32_t>& here) const {
    auto cost = [&](int32_t node) { return nodes_[node].cost; };
    const double limit = cost(std::ranges::min(here, {}, cost)) + request_.beam;
    std::erase_if(here, [&](int32_t node) { return cost(node) > limit; });
    if (here.size() <= request_.max_histories) return;
    std::ranges::stable_sort(here, {}, cost);
    here.resize(request_.max_histories);
  }

  void expand(const std::vector<int32_t>& level, const LanguageScorer& scorer) {
    const size_t first = edges_.size();
    std::vector<int32_t> histories, words;
    for (int32_t state : level) {
      auto& here = nodes_at_[state];
      if (here.size() > 1) prune(here);
      for (int32_t node : here) {
        nodes_[node].first_edge = edges_.size();
        for (int32_t a = lattice_.offsets[state]; a < lattice_.offsets[state + 1]; ++a) {
          edges_.push_back({node, -1, a, 0});
          if (!scored(a)) continue;
          histories.push_back(nodes_[node].history);
          words.push_back(lattice_.words[a]);
        }
        nodes_[node].last_edge = edges_.size();
      }
    }
    std::vector<float> costs(words.size());
    std::vector<int32_t> next(words.size());
    if (!words.empty()) scorer.score(histories, words, costs.data(), next.data());
    for (size_t e = first, query = 0; e < edges_.size(); ++e) {
      Edge& edge = edges_[e];
      const Node from = nodes_[edge.source];
      int32_t history = from.history;
      if (scored(edge.arc)) edge.cost = costs[query], history = next[query++];
      if (edge.cost == std::numeric_limits<float>::infinity()) continue;
      require(std::isfinite(edge.cost), "the language model gave a score that is not finite");
      edge.target = reach(lattice_.targets[edge.arc], ends(edge.arc) ? 0 : history,
                          from.cost + edge.cost + request_.other_costs[edge.arc]);
    }
  }

  std::span<const Edge> edges_from(int32_t node) const {
    return {edges_.data() + nodes_[node].first_edge, edges_.data() + nodes_[node].last_edge};
  }

  Expansion trim() const {
    require(!nodes_at_.back().empty(), "the language model allows none of its paths");
    std::vector<bool> alive(nodes_.size());
    auto lives = [&](const Edge& edge) { return edge.target >= 0 && alive[edge.target]; };
    for (int32_t state = lattice_.final(); state >= 0; --state)
      for (int32_t node : nodes_at_[state])
        alive[node] = state == lattice_.final() || std::ranges::any_of(edges_from(node), lives);
    Expansion result;
    std::vector<int32_t> numbers(nodes_.size()), order;
    for (size_t state = 0; state < lattice_.states; ++state)
      for (int32_t node : nodes_at_[state])
        if (alive[node])
          numbers[node] = order.size(), order.push_back(node), result.states.push_back(state);
    for (int32_t node : order)
      for (const Edge& edge : edges_from(node))
        if (lives(edge)) {
          result.source.push_back(numbers[node]), result.target.push_back(numbers[edge.target]);
          result.arcs.push_back(edge.arc), result.costs.push_back(edge.cost);
        }
    return result;
  }

  const Topology& lattice_;
  const Request request_;
  std::vector<std::vector<int32_t>> nodes_at_;
  std::unordered_map<uint64_t, int32_t> known_;  // by state and history
  std::vector<Node> nodes_;
  std::vector<Edge> edges_;
};

}  // namespace

void bind_lattice_expansion(nb::module_& module) {
  module.def("expand_lattice", [](const Topology& lattice, nb::list models, float unknown_cost,
                                  Array<uint8_t> skipped, Array<double> other_costs,
                                  size_t max_histories, double beam) {
    const LanguageScorer scorer = language_scorer(models, skipped.size(), unknown_cost);
    const Request request{view(skipped), lattice.checked(other_costs), max_histories, beam};
    Expansion result = without_gil([&] { return Expander(lattice, request).run(scorer); });
    return nb::make_tuple(to_numpy(std::move(result.states)), to_numpy(std::move(result.source)),
                          to_numpy(std::move(result.target)), to_numpy(std::move(result.arcs)),
                          to_numpy(std::move(result.costs)));
  });
}

}  // namespace latticework
