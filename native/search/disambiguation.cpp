// Lattice disambiguation: keeps exactly one path, the best, for each word sequence within the beam.
//
// It is the subset construction of pruned weighted determinisation, but it outputs back-pointers. A
// subset holds the input states that one word sequence reaches, with their residual costs.
// Determinisation would make one state of each subset, and so lose the word times. Here each member
// of each subset becomes a node, which that word sequence enters by its best arc alone. So every
// output arc is an input arc, with its original times and costs.
//
// 1. The constructor sorts the arcs by source, and computes each state's backward (Viterbi) cost,
//    so that the beam is tested on complete paths.
// 2. run() expands subsets in order of their first state, which is topological. Of the subsets that
//    are waiting when a frame is reached, the best `width` are kept. Subsets with the same states
//    and residual costs are shared.
// 3. merge_and_trim() drops dead ends, and merges nodes that have the same outgoing arcs.
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include "search/word_lattice.h"

namespace latticework {
namespace {

constexpr double kCostResolution = 1e-3;  // subsets this close in every cost are one subset
constexpr double kInfiniteCost = std::numeric_limits<double>::infinity();

class Disambiguator {
 public:
  Disambiguator(WordLattice& input, const LatticeLimits& limits)
      : input_(input), limits_(limits), final_(input.frames.size() - 1) {
    offsets_.assign(input.frames.size() + 1, 0);
    for (const WordArc& arc : input.arcs) ++offsets_[arc.source + 1];
    std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
    std::vector<WordArc> by_source(input.arcs.size());
    std::vector<int32_t> next_slot = offsets_;
    int32_t max_word = 0;
    for (const WordArc& arc : input.arcs)
      by_source[next_slot[arc.source]++] = arc, max_word = std::max(max_word, arc.word);
    input.arcs.swap(by_source), word_stamps_.resize(max_word + 1);
    backward_costs_.assign(input.frames.size(), kInfiniteCost);
    backward_costs_[final_] = 0;
    for (auto arc = input.arcs.rbegin(); arc != input.arcs.rend(); ++arc)
      backward_costs_[arc->source] =
          std::min(backward_costs_[arc->source], arc->cost + backward_costs_[arc->target]);
    limit_ = backward_costs_[0] + limits.beam + kCostResolution;
  }

  WordLattice run() {
    node_states_ = {0, final_};
    agenda_.resize(input_.frames.back() + 1);
    subsets_.push_back({{{0, 0, 0}}, 0, backward_costs_[0]});
    agenda_[0].push_back(0);
    for (auto& pending : agenda_) {
      // A subset's successors start at later states, so state order is topological.
      auto later = [&](size_t a, size_t b) {
        return std::pair(subsets_[a].members[0].state, a) >
               std::pair(subsets_[b].members[0].state, b);
      };
      auto total = [&](size_t s) { return subsets_[s].forward_cost + subsets_[s].backward_cost; };
      if (pending.size() > limits_.width) {
        std::ranges::stable_sort(pending, {}, total);
        pending.resize(limits_.width);
      }
      while (!pending.empty()) {
        auto next = std::ranges::max_element(pending, later);
        const size_t subset = *next;
        pending.erase(next);
        expand(subset);
      }
    }
    return merge_and_trim();
  }

 private:
  // An input state in a subset, its output node, and its residual cost.
  struct Member {
    int32_t state, node;
    double cost;
  };
  struct Subset {
    std::vector<Member> members;         // sorted by state
    double forward_cost, backward_cost;  // the best costs from the start and to the end
  };
  // A copy of input arc `arc` between two output nodes.
  struct Edge {
    int32_t source, target, arc;
  };
  // A candidate edge: from `node` along input arc `arc`, which has `word` and leads to `state`.
  struct Move {
    int32_t word, state;
    double cost;
    int32_t node, arc;
  };

  int32_t add_node(int32_t state) {
    node_states_.push_back(state);
    return node_states_.size() - 1;
  }

  // Takes a subset's epsilon closure, and then follows each word that leaves it within the beam.
  void expand(size_t subset) {
    const double forward_cost = subsets_[subset].forward_cost;
    std::map<int32_t, Move> closure;  // by state; `arc` is the epsilon arc that reaches it, or -1
    for (const Member& member : subsets_[subset].members)
      closure[member.state] = {0, member.state, member.cost, member.node, -1};
    moves_.clear();
    for (const auto& [state, best_move] : closure) {
      int32_t node = best_move.node;
      if (best_move.arc >= 0) {
        node = state == final_ ? 1 : add_node(state);
        edges_.push_back({best_move.node, node, best_move.arc});
      }
      for (int32_t a = offsets_[state]; a < offsets_[state + 1]; ++a) {
        const WordArc& arc = input_.arcs[a];
        if (backward_costs_[arc.target] == kInfiniteCost) continue;
        const Move move{arc.word, arc.target, best_move.cost + arc.cost, node, a};
        if (arc.word)
          moves_.push_back(move);
        else if (forward_cost + move.cost + backward_costs_[arc.target] <= limit_)
          if (auto [competitor, added] = closure.try_emplace(arc.target, move);
              move.cost < competitor->second.cost)
            competitor->second = move;
      }
    }
    // Most words have no move within the beam. Dropping them first makes the sort cheap.
    for (const Move& move : moves_)
      if (forward_cost + move.cost + backward_costs_[move.state] <= limit_)
        word_stamps_[move.word] = subset + 1;
    std::erase_if(moves_, [&](const Move& move) { return word_stamps_[move.word] != subset + 1; });
    std::ranges::sort(moves_, [](const Move& a, const Move& b) {
      auto key = [](const Move& move) { return int64_t(move.word) << 32 | move.state; };
      return key(a) != key(b) ? key(a) < key(b) : std::tie(a.cost, a.arc) < std::tie(b.cost, b.arc);
    });
    auto repeats =
        std::ranges::unique(moves_, {}, [](const Move& m) { return std::pair(m.word, m.state); });
    moves_.erase(repeats.begin(), repeats.end());
    for (auto begin = moves_.begin(), end = begin; begin != moves_.end(); begin = end) {
      while (end != moves_.end() && end->word == begin->word) ++end;
      follow_word({begin, end}, forward_cost);
    }
  }

  // Finds or creates the subset that one word leads to, and adds the edges into it. `moves` has the
  // best move to each target state, sorted by state.
  void follow_word(std::span<Move> moves, double forward_cost) {
    auto total = [&](const Move& move) { return move.cost + backward_costs_[move.state]; };
    const Move best = std::ranges::min(moves, {}, total);
    // Membership must not depend on the forward cost, or equivalent subsets would not be shared.
    auto outside_beam = std::ranges::remove_if(
        moves, [&](const Move& move) { return total(move) > total(best) + limits_.beam; });
    moves = moves.first(moves.size() - outside_beam.size());

    std::vector<int64_t> key;
    for (const Move& move : moves)
      key.push_back(move.state),
          key.push_back(std::llround((move.cost - best.cost) / kCostResolution));
    auto [slot, added] = subset_ids_.try_emplace(std::move(key), subsets_.size());
    if (added) {
      Subset subset{{}, kInfiniteCost, backward_costs_[best.state]};
      for (const Move& move : moves)
        subset.members.push_back({move.state, add_node(move.state), move.cost - best.cost});
      agenda_[input_.frames[moves[0].state]].push_back(subsets_.size());
      subsets_.push_back(std::move(subset));
    }
    Subset& subset = subsets_[slot->second];
    subset.forward_cost = std::min(subset.forward_cost, forward_cost + best.cost);
    for (size_t i = 0; i < moves.size(); ++i)
      if (forward_cost + total(moves[i]) <= limit_)
        edges_.push_back({moves[i].node, subset.members[i].node, moves[i].arc});
  }

  // Builds the result backward. Nodes on no complete path are dropped, and nodes with the same
  // outgoing arcs and targets become one state.
  WordLattice merge_and_trim() {
    std::ranges::sort(edges_, {}, [&](const Edge& e) {
      return std::tuple(node_states_[e.source], e.source, e.arc);
    });
    std::vector<bool> reachable(node_states_.size());
    reachable[0] = true;
    for (const Edge& edge : edges_)
      if (reachable[edge.source]) reachable[edge.target] = true;

    // Merged states are numbered from the end, and reversed below.
    WordLattice result;
    std::vector<int32_t> merged(node_states_.size(), -1);
    std::map<std::vector<std::pair<int32_t, int32_t>>, int32_t> states_by_arcs;
    merged[1] = 0;
    result.frames.push_back(input_.frames.back());
    for (auto edge = edges_.rbegin(); edge != edges_.rend();) {
      const int32_t node = edge->source;
      std::vector<std::pair<int32_t, int32_t>> out_arcs;
      for (; edge != edges_.rend() && edge->source == node; ++edge)
        if (merged[edge->target] >= 0) out_arcs.emplace_back(edge->arc, merged[edge->target]);
      if (out_arcs.empty() || !reachable[node]) continue;
      auto [slot, added] = states_by_arcs.try_emplace(std::move(out_arcs), result.frames.size());
      merged[node] = slot->second;
      if (!added) continue;
      result.frames.push_back(input_.frames[node_states_[node]]);
      for (auto [index, target] : slot->first) {
        WordArc& arc = result.arcs.emplace_back(input_.arcs[index]);
        arc.source = merged[node], arc.target = target;
      }
    }
    const int32_t last = result.frames.size() - 1;
    for (WordArc& arc : result.arcs) arc.source = last - arc.source, arc.target = last - arc.target;
    std::ranges::reverse(result.frames), std::ranges::reverse(result.arcs);
    return result;
  }

  const WordLattice& input_;
  const LatticeLimits limits_;
  const int32_t final_;
  std::vector<int32_t> offsets_;  // by input state: its first arc
  std::vector<double> backward_costs_;
  double limit_;  // the highest cost of a complete path within the beam

  std::vector<Subset> subsets_;
  std::map<std::vector<int64_t>, size_t> subset_ids_;
  std::vector<std::vector<size_t>> agenda_;  // subsets, by the frame of their first member
  std::vector<int32_t> node_states_;         // node 0 is the start and node 1 the end
  std::vector<Edge> edges_;
  std::vector<Move> moves_;
  std::vector<uint32_t> word_stamps_;  // by word: 1 + the last subset where it was within the beam
};

}  // namespace

WordLattice disambiguate(WordLattice& lattice, const LatticeLimits& limits) {
  return Disambiguator(lattice, limits).run();
}

}  // namespace latticework
