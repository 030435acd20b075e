// The subset construction of weighted determinisation, kept as back-pointers.
//
// A subset holds the lattice states that one word sequence reaches, with their relative costs. The
// result has a node for each member of each subset, entered by that member's best arc alone. So
// each word sequence keeps exactly its best path, and every arc is an original one, with its own
// times.
#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <tuple>

#include "search/word_lattice.h"

namespace latticework {
namespace {

constexpr double kCostResolution = 1e-3;  // subsets this close in every cost are one subset
constexpr double kNever = std::numeric_limits<double>::infinity();

class Disambiguator {
 public:
  Disambiguator(WordLattice& input, const LatticeLimits& limits)
      : input_(input), limits_(limits), final_(input.frames.size() - 1) {
    offsets_.assign(input.frames.size() + 1, 0);
    for (const WordArc& arc : input.arcs) ++offsets_[arc.source + 1];
    std::partial_sum(offsets_.begin(), offsets_.end(), offsets_.begin());
    std::vector<WordArc> by_source(input.arcs.size());
    std::vector<int32_t> places = offsets_;
    int32_t highest = 0;
    for (const WordArc& arc : input.arcs)
      by_source[places[arc.source]++] = arc, highest = std::max(highest, arc.word);
    input.arcs.swap(by_source), wanted_.resize(highest + 1);
    remaining_.assign(input.frames.size(), kNever);
    remaining_[final_] = 0;
    for (auto arc = input.arcs.rbegin(); arc != input.arcs.rend(); ++arc)
      remaining_[arc->source] =
          std::min(remaining_[arc->source], arc->cost + remaining_[arc->target]);
    limit_ = remaining_[0] + limits.beam + kCostResolution;
  }

  WordLattice run() {
    node_states_ = {0, final_};
    waiting_.resize(input_.frames.back() + 1);
    subsets_.push_back({{{0, 0, 0}}, 0, remaining_[0]});
    waiting_[0].push_back(0);
    for (auto& waiting : waiting_) {
      // A subset's successors start at later states, so state order is topological.
      auto later = [&](size_t a, size_t b) {
        return std::pair(subsets_[a].members[0].state, a) >
               std::pair(subsets_[b].members[0].state, b);
      };
      auto total = [&](size_t s) { return subsets_[s].reached + subsets_[s].remaining; };
      if (waiting.size() > limits_.width) {
        std::ranges::stable_sort(waiting, {}, total);
        waiting.resize(limits_.width);
      }
      while (!waiting.empty()) {
        auto next = std::ranges::max_element(waiting, later);
        const size_t subset = *next;
        waiting.erase(next);
        expand(subset);
      }
    }
    return merge_and_trim();
  }

 private:
  struct Member {
    int32_t state, node;
    double cost;
  };
  struct Subset {
    std::vector<Member> members;  // sorted by state
    double reached, remaining;    // best costs from the start and to the end
  };
  struct Edge {
    int32_t source, target, arc;
  };
  struct Move {
    int32_t word, state;
    double cost;
    int32_t node, arc;
  };

  int32_t add_node(int32_t state) {
    node_states_.push_back(state);
    return node_states_.size() - 1;
  }

  void expand(size_t subset) {
    const double reached = subsets_[subset].reached;
    std::map<int32_t, Move> closure;  // by state; `arc` is the empty arc that reaches it, if any
    for (const Member& member : subsets_[subset].members)
      closure[member.state] = {0, member.state, member.cost, member.node, -1};
    moves_.clear();
    for (const auto& [state, here] : closure) {
      int32_t node = here.node;
      if (here.arc >= 0) {
        node = state == final_ ? 1 : add_node(state);
        edges_.push_back({here.node, node, here.arc});
      }
      for (int32_t a = offsets_[state]; a < offsets_[state + 1]; ++a) {
        const WordArc& arc = input_.arcs[a];
        if (remaining_[arc.target] == kNever) continue;
        const Move move{arc.word, arc.target, here.cost + arc.cost, node, a};
        if (arc.word)
          moves_.push_back(move);
        else if (reached + move.cost + remaining_[arc.target] <= limit_)
          if (auto [rival, added] = closure.try_emplace(arc.target, move);
              move.cost < rival->second.cost)
            rival->second = move;
      }
    }
    // Most words have no move within the beam, and are spared the sorting.
    for (const Move& move : moves_)
      if (reached + move.cost + remaining_[move.state] <= limit_) wanted_[move.word] = subset + 1;
    std::erase_if(moves_, [&](const Move& move) { return wanted_[move.word] != subset + 1; });
    std::ranges::sort(moves_, [](const Move& a, const Move& b) {
      auto key = [](const Move& move) { return int64_t(move.word) << 32 | move.state; };
      return key(a) != key(b) ? key(a) < key(b) : std::tie(a.cost, a.arc) < std::tie(b.cost, b.arc);
    });
    auto repeats =
        std::ranges::unique(moves_, {}, [](const Move& m) { return std::pair(m.word, m.state); });
    moves_.erase(repeats.begin(), repeats.end());
    for (auto begin = moves_.begin(), end = begin; begin != moves_.end(); begin = end) {
      while (end != moves_.end() && end->word == begin->word) ++end;
      take_word({begin, end}, reached);
    }
  }

  void take_word(std::span<Move> moves, double reached) {
    auto total = [&](const Move& move) { return move.cost + remaining_[move.state]; };
    const Move best = std::ranges::min(moves, {}, total);
    // Membership must not depend on `reached`, or equal futures would fail to merge.
    auto far = std::ranges::remove_if(
        moves, [&](const Move& move) { return total(move) > total(best) + limits_.beam; });
    moves = moves.first(moves.size() - far.size());

    std::vector<int64_t> key;
    for (const Move& move : moves)
      key.push_back(move.state),
          key.push_back(std::llround((move.cost - best.cost) / kCostResolution));
    auto [known, added] = known_.try_emplace(std::move(key), subsets_.size());
    if (added) {
      Subset subset{{}, kNever, remaining_[best.state]};
      for (const Move& move : moves)
        subset.members.push_back({move.state, add_node(move.state), move.cost - best.cost});
      waiting_[input_.frames[moves[0].state]].push_back(subsets_.size());
      subsets_.push_back(std::move(subset));
    }
    Subset& subset = subsets_[known->second];
    subset.reached = std::min(subset.reached, reached + best.cost);
    for (size_t i = 0; i < moves.size(); ++i)
      if (reached + total(moves[i]) <= limit_)
        edges_.push_back({moves[i].node, subset.members[i].node, moves[i].arc});
  }

  // Drops nodes that are on no complete path, and merges those with the same future.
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
    std::map<std::vector<std::pair<int32_t, int32_t>>, int32_t> futures;
    merged[1] = 0;
    result.frames.push_back(input_.frames.back());
    for (auto edge = edges_.rbegin(); edge != edges_.rend();) {
      const int32_t node = edge->source;
      std::vector<std::pair<int32_t, int32_t>> future;
      for (; edge != edges_.rend() && edge->source == node; ++edge)
        if (merged[edge->target] >= 0) future.emplace_back(edge->arc, merged[edge->target]);
      if (future.empty() || !reachable[node]) continue;
      auto [known, added] = futures.try_emplace(std::move(future), result.frames.size());
      merged[node] = known->second;
      if (!added) continue;
      result.frames.push_back(input_.frames[node_states_[node]]);
      for (auto [index, target] : known->first) {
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
  std::vector<int32_t> offsets_;
  std::vector<double> remaining_;
  double limit_;

  std::vector<Subset> subsets_;
  std::map<std::vector<int64_t>, size_t> known_;
  std::vector<std::vector<size_t>> waiting_;  // subsets, by the frame of their first member
  std::vector<int32_t> node_states_;          // node 0 is the start and node 1 the end
  std::vector<Edge> edges_;
  std::vector<Move> moves_;
  std::vector<uint32_t> wanted_;  // by word: one more than the last subset that could take it
};

}  // namespace

WordLattice disambiguate(WordLattice& lattice, const LatticeLimits& limits) {
  return Disambiguator(lattice, limits).run();
}

}  // namespace latticework
