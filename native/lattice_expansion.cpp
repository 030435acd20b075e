// Composes a word lattice with a language model, splitting states by their history.
#include <nanobind/stl/pair.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <unordered_map>

#include "lattice.h"
#include "ngram.h"

namespace latticework {
namespace {

// Fills in the costs and next states of a batch of (state, word) queries.
using Scorer =
    std::function<void(std::span<const int32_t>, std::span<const int32_t>, float*, int32_t*)>;

struct Request {
  std::span<const int32_t> word_ids;  // the model's id for each of the lattice's words
  int32_t start_state, end_word;
  std::span<const double> other_costs;  // by arc, in units of language cost; they guide pruning
  size_t max_histories;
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
    require_indices(lattice.words, request.word_ids.size(), "an arc has an unknown word");
    require(request.max_histories >= 1, "at least one history a state must be kept");
  }

  Expansion run(const Scorer& scorer) {
    reach(0, request_.start_state, 0);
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
    auto [known, added] =
        known_.try_emplace(uint64_t(state) << 32 | uint32_t(history), nodes_.size());
    if (added) nodes_at_[state].push_back(nodes_.size()), nodes_.push_back({history, cost});
    nodes_[known->second].cost = std::min(nodes_[known->second].cost, cost);
    return known->second;
  }

  bool ends(int32_t arc) const { return lattice_.targets[arc] == lattice_.final(); }
  bool scored(int32_t arc) const { return lattice_.words[arc] || ends(arc); }

  void expand(const std::vector<int32_t>& level, const Scorer& scorer) {
    const size_t first = edges_.size();
    std::vector<int32_t> histories, words;
    for (int32_t state : level) {
      auto& here = nodes_at_[state];
      if (here.size() > request_.max_histories) {
        std::ranges::stable_sort(here, {}, [&](int32_t node) { return nodes_[node].cost; });
        here.resize(request_.max_histories);
      }
      for (int32_t node : here) {
        nodes_[node].first_edge = edges_.size();
        for (int32_t a = lattice_.offsets[state]; a < lattice_.offsets[state + 1]; ++a) {
          edges_.push_back({node, -1, a, 0});
          if (!scored(a)) continue;
          histories.push_back(nodes_[node].history);
          words.push_back(ends(a) ? request_.end_word : request_.word_ids[lattice_.words[a]]);
        }
        nodes_[node].last_edge = edges_.size();
      }
    }
    std::vector<float> costs(words.size());
    std::vector<int32_t> next(words.size());
    if (!words.empty()) scorer(histories, words, costs.data(), next.data());
    for (size_t e = first, query = 0; e < edges_.size(); ++e) {
      Edge& edge = edges_[e];
      const Node from = nodes_[edge.source];
      int32_t history = from.history;
      if (scored(edge.arc)) edge.cost = costs[query], history = next[query++];
      require(std::isfinite(edge.cost), "the language model gave a score that is not finite");
      edge.target = reach(lattice_.targets[edge.arc], ends(edge.arc) ? 0 : history,
                          from.cost + edge.cost + request_.other_costs[edge.arc]);
    }
  }

  std::span<const Edge> edges_from(int32_t node) const {
    return {edges_.data() + nodes_[node].first_edge, edges_.data() + nodes_[node].last_edge};
  }

  Expansion trim() const {
    std::vector<bool> alive(nodes_.size());
    for (int32_t state = lattice_.final(); state >= 0; --state)
      for (int32_t node : nodes_at_[state])
        alive[node] = state == lattice_.final() ||
                      std::ranges::any_of(edges_from(node),
                                          [&](const Edge& e) { return bool(alive[e.target]); });
    Expansion result;
    std::vector<int32_t> numbers(nodes_.size()), order;
    for (size_t state = 0; state < lattice_.states; ++state)
      for (int32_t node : nodes_at_[state])
        if (alive[node])
          numbers[node] = order.size(), order.push_back(node), result.states.push_back(state);
    for (int32_t node : order)
      for (const Edge& edge : edges_from(node))
        if (alive[edge.target]) {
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

Scorer python_scorer(nb::handle function) {
  return [function](std::span<const int32_t> states, std::span<const int32_t> words, float* costs,
                    int32_t* next) {
    nb::gil_scoped_acquire acquire;
    auto [scores, after] = nb::cast<std::pair<Array<float>, Array<int32_t>>>(
        function(to_numpy(std::vector(states.begin(), states.end())),
                 to_numpy(std::vector(words.begin(), words.end()))));
    require(scores.size() == words.size() && after.size() == words.size(),
            "the language model must give one score and one state a query");
    for (size_t i = 0; i < words.size(); ++i) costs[i] = -scores(i), next[i] = after(i);
  };
}

}  // namespace

void bind_lattice_expansion(nb::module_& module) {
  module.def("expand_lattice", [](const Topology& lattice, nb::handle model, float unknown_cost,
                                  Array<int32_t> word_ids, int32_t start_state, int32_t end_word,
                                  Array<double> other_costs, size_t max_histories) {
    Scorer scorer = python_scorer(model);
    if (nb::isinstance<NgramScorer>(model))
      scorer = [ngrams = nb::cast<const NgramScorer*>(model), unknown_cost](
                   auto states, auto words, float* costs, int32_t* next) {
        ngrams->score(states, words, unknown_cost, costs, next);
      };
    const Request request{view(word_ids), start_state, end_word, lattice.checked(other_costs),
                          max_histories};
    Expansion result = without_gil([&] { return Expander(lattice, request).run(scorer); });
    return nb::make_tuple(to_numpy(std::move(result.states)), to_numpy(std::move(result.source)),
                          to_numpy(std::move(result.target)), to_numpy(std::move(result.arcs)),
                          to_numpy(std::move(result.costs)));
  });
}

}  // namespace latticework
