// Lattice rescoring: pruned composition of a word lattice with a language model (LM).
//
// A node of the result is a pair of a lattice state and an LM state (a history). Lattice states are
// visited in topological order, so all of a state's nodes have their final Viterbi forward costs
// before it is expanded. They are then pruned by a beam and by a limit on their number. States of
// equal depth are expanded together, so that a neural LM gets its queries in batches.
//
// An arc into the final state is scored as the end of the sentence. An arc that the LM forbids is
// dropped, and trim() then removes the dead ends. Each new state and arc names the one that it
// copies, so the caller can carry over times, acoustic costs and alignments.
#include <algorithm>
#include <cmath>
#include <unordered_map>

#include "lattice/lattice.h"
#include "lm/language_scorer.h"

namespace latticework {
namespace {

// The options of one expansion.
struct ExpansionOptions {
  std::span<const uint8_t> skipped;     // by word: whether the LM skips it, as it does epsilon
  std::span<const double> other_costs;  // by arc: non-LM costs on the LM's scale, for pruning
  size_t max_histories;  // per state. With 0, no state is split: it takes its best path's history
  double beam;           // a history is dropped if it is this much worse than the state's best
};

// The expanded lattice, in topological order.
struct Expansion {
  std::vector<int32_t> states;                // the old state of each new one
  std::vector<int32_t> source, target, arcs;  // `arcs` is the old arc of each new one
  std::vector<float> costs;                   // each new arc's LM cost
};

class Expander {
 public:
  Expander(const Topology& lattice, const ExpansionOptions& options)
      : lattice_(lattice), options_(options), nodes_at_(lattice.states) {
    require_indices(lattice.words, options.skipped.size(), "an arc has an unknown word");
  }

  Expansion run(const LanguageScorer& scorer) {
    relax(0, scorer.start, 0);
    for (const auto& level : levels()) expand(level, scorer);
    return trim();
  }

 private:
  // A lattice state with one LM history, its forward cost, and its range of `edges_`.
  struct Node {
    int32_t history;
    double cost;
    size_t first_edge = 0, last_edge = 0;
  };
  // A copy of lattice arc `arc` between two nodes, with its LM cost. A forbidden one has target -1.
  struct Edge {
    int32_t source, target, arc;
    float cost;
  };

  // Groups the states by their longest distance from the start, so that no arc joins two of a
  // group.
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

  // Finds or creates the node for a state and history, and lowers its forward cost to `cost`.
  int32_t relax(int32_t state, int32_t history, double cost) {
    const uint64_t key = uint64_t(state) << 32 | (options_.max_histories ? uint32_t(history) : 0);
    auto [slot, added] = node_ids_.try_emplace(key, nodes_.size());
    if (added) nodes_at_[state].push_back(nodes_.size()), nodes_.push_back({history, cost});
    if (cost < nodes_[slot->second].cost) nodes_[slot->second] = {history, cost};
    return slot->second;
  }

  bool ends_sentence(int32_t arc) const { return lattice_.targets[arc] == lattice_.final(); }
  bool scored(int32_t arc) const {
    return !options_.skipped[lattice_.words[arc]] || ends_sentence(arc);
  }

  // Applies the beam and `max_histories` to one state's nodes.
  void prune(std::vector<int32_t>& state_nodes) const {
    auto cost = [&](int32_t node) { return nodes_[node].cost; };
    const double limit = cost(std::ranges::min(state_nodes, {}, cost)) + options_.beam;
    std::erase_if(state_nodes, [&](int32_t node) { return cost(node) > limit; });
    if (state_nodes.size() <= options_.max_histories) return;
    std::ranges::stable_sort(state_nodes, {}, cost);
    state_nodes.resize(options_.max_histories);
  }

  // Creates the edges that leave one level's nodes, scoring all their words in one LM call.
  void expand(const std::vector<int32_t>& level, const LanguageScorer& scorer) {
    const size_t first = edges_.size();
    std::vector<int32_t> histories, words;
    for (int32_t state : level) {
      auto& state_nodes = nodes_at_[state];
      if (state_nodes.size() > 1) prune(state_nodes);
      for (int32_t node : state_nodes) {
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
      edge.target = relax(lattice_.targets[edge.arc], ends_sentence(edge.arc) ? 0 : history,
                          from.cost + edge.cost + options_.other_costs[edge.arc]);
    }
  }

  std::span<const Edge> edges_from(int32_t node) const {
    return {edges_.data() + nodes_[node].first_edge, edges_.data() + nodes_[node].last_edge};
  }

  // Keeps the nodes from which the final state can be reached, and numbers them in order of state.
  Expansion trim() const {
    require(!nodes_at_.back().empty(), "the language model allows none of its paths");
    std::vector<bool> alive(nodes_.size());
    auto leads_to_end = [&](const Edge& edge) { return edge.target >= 0 && alive[edge.target]; };
    for (int32_t state = lattice_.final(); state >= 0; --state)
      for (int32_t node : nodes_at_[state])
        alive[node] =
            state == lattice_.final() || std::ranges::any_of(edges_from(node), leads_to_end);
    Expansion result;
    std::vector<int32_t> numbers(nodes_.size()), order;
    for (size_t state = 0; state < lattice_.states; ++state)
      for (int32_t node : nodes_at_[state])
        if (alive[node])
          numbers[node] = order.size(), order.push_back(node), result.states.push_back(state);
    for (int32_t node : order)
      for (const Edge& edge : edges_from(node))
        if (leads_to_end(edge)) {
          result.source.push_back(numbers[node]), result.target.push_back(numbers[edge.target]);
          result.arcs.push_back(edge.arc), result.costs.push_back(edge.cost);
        }
    return result;
  }

  const Topology& lattice_;
  const ExpansionOptions options_;
  std::vector<std::vector<int32_t>> nodes_at_;
  std::unordered_map<uint64_t, int32_t> node_ids_;  // by state and history
  std::vector<Node> nodes_;
  std::vector<Edge> edges_;
};

}  // namespace

void bind_lattice_expansion(nb::module_& module) {
  module.def("expand_lattice", [](const Topology& lattice, nb::list models, float unknown_cost,
                                  Array<uint8_t> skipped, Array<double> other_costs,
                                  size_t max_histories, double beam) {
    const LanguageScorer scorer = language_scorer(models, skipped.size(), unknown_cost);
    const ExpansionOptions options{view(skipped), lattice.checked(other_costs), max_histories,
                                   beam};
    Expansion result = without_gil([&] { return Expander(lattice, options).run(scorer); });
    return nb::make_tuple(to_numpy(std::move(result.states)), to_numpy(std::move(result.source)),
                          to_numpy(std::move(result.target)), to_numpy(std::move(result.arcs)),
                          to_numpy(std::move(result.costs)));
  });
}

}  // namespace latticework
