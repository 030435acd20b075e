// Recovers from a finished HCLG or HCL what went into it: the lexicon, and the contexts of each HMM.
//
// A breadth-first walk gives each state the phones of its word so far, as a node of a trie, and its
// balance: the word labels that its paths have passed, less the words that they have begun. The
// balance tells which word a label names, since optimisation moves labels. A word's pronunciations
// are then the phones before each arc that has its label, and those of each way on to a last phone.
#include <map>
#include <unordered_map>
#include <unordered_set>

#include "graph/checked_graph.h"

namespace latticework {
namespace {

constexpr int32_t kPositions = 4, kEnd = 2;  // as in models/hmm.py
constexpr int kMaxBalance = 2;
constexpr size_t kMaxSteps = 4096;  // after one label. A phone LM may stand for unknown words
constexpr int32_t kMaxPhones = 100;
constexpr size_t kMaxOthers = 4'000'000;

uint64_t pair_key(int32_t high, int32_t low) { return uint64_t(high) << 32 | uint32_t(low); }

class Survey {
 public:
  // `tagged` is, for each input label, the phone that it begins * 4 + its place in the word, or -1.
  Survey(nb::object graph, Array<int32_t> tagged)
      : kept_(graph), graph_(checked_graph(graph)), tagged_(tagged), states_(graph_.finals.size()) {
    require(tagged.size() == graph_.label_kinds.size(), "there must be a phone for each label");
    without_gil([&] { walk(); });
  }

  // Whether each word's phones have one label, near to them.
  bool balanced = true;

  // Returns, for each arc that has an output label, the alphabetical rank of its word's phones so
  // far.
  nb::object prefix_ranks() {
    std::vector<int32_t> nodes;
    for_each_label([&](int32_t state, int32_t arc) { nodes.push_back(prefix_at(state, arc)); });
    // Children come after their parents, and the order among siblings does not matter.
    std::vector<int32_t> sizes(trie_.size(), 1), ranks(trie_.size()), next(trie_.size(), 1);
    for (size_t node = trie_.size(); --node > 0;) sizes[trie_[node].parent] += sizes[node];
    for (size_t node = 1; node < trie_.size(); ++node) {
      ranks[node] = next[trie_[node].parent], next[trie_[node].parent] += sizes[node];
      next[node] = ranks[node] + 1;
    }
    for (int32_t& node : nodes) node = ranks[node];
    return to_numpy(std::move(nodes));
  }

  // Returns each pronunciation's word, length and cost from the start, and all their tagged phones.
  nb::tuple pronunciations() {
    std::vector<int32_t> words, lengths, phones;
    std::vector<float> costs;
    without_gil([&] {
      std::unordered_set<uint64_t> tried;
      for_each_label([&](int32_t state, int32_t arc) {
        const uint64_t key = pair_key(graph_.words[arc], prefix_at(state, arc));
        const float cost = states_[state].cost + graph_.arcs[arc].cost;
        // With a right context, the arc's HMM may already choose among the word's pronunciations.
        const bool is_new = tried.insert(key * 0x9E3779B97F4A7C15 + graph_.label(arc)).second;
        if (is_new || states_[state].words_before == 0) finish_word(state, arc, cost);
      });
      for (const auto& [key, cost] : found_) {
        const size_t first = phones.size();
        for (int32_t node = uint32_t(key); node; node = trie_[node].parent)
          phones.push_back(trie_[node].phone);
        std::reverse(phones.begin() + first, phones.end());
        words.push_back(key >> 32), lengths.push_back(phones.size() - first), costs.push_back(cost);
      }
    });
    return nb::make_tuple(to_numpy(std::move(words)), to_numpy(std::move(lengths)),
                          to_numpy(std::move(costs)), to_numpy(std::move(phones)));
  }

  // Returns the pairs of input labels whose phones follow each other, and each pair's count.
  // Label 0 stands for the start of an utterance.
  nb::tuple neighbours() const {
    std::vector<int32_t> earlier, later, counts;
    without_gil([&] {
      std::unordered_map<uint64_t, int32_t> pairs;
      // Through epsilon arcs, a state may follow other labels than that of the walk's first path.
      std::unordered_set<uint64_t> others;
      std::vector<std::pair<size_t, int32_t>> waiting;
      for (size_t first = 0; first < states_.size(); ++first) {
        if (states_[first].reached) waiting.emplace_back(first, states_[first].latest);
        while (!waiting.empty()) {
          const auto [state, latest] = waiting.back();
          waiting.pop_back();
          for (int32_t a = graph_.offsets[2 * state]; a < graph_.offsets[2 * state + 2]; ++a) {
            const int32_t label = graph_.label(a), target = graph_.arcs[a].target;
            if (tagged_(label) >= 0) ++pairs[pair_key(latest, label)];
            const int32_t next = tagged_(label) >= 0 ? label : latest;
            if (size_t(target) != state && next != states_[target].latest &&
                others.size() < kMaxOthers && others.insert(pair_key(target, next)).second)
              waiting.emplace_back(target, next);
          }
        }
      }
      for (const auto& [key, count] : pairs)
        earlier.push_back(key >> 32), later.push_back(uint32_t(key)), counts.push_back(count);
    });
    return nb::make_tuple(to_numpy(std::move(earlier)), to_numpy(std::move(later)),
                          to_numpy(std::move(counts)));
  }

 private:
  // What the walk's first path into a state had passed.
  struct State {
    int32_t prefix = 0, latest = 0;  // `latest` is the label that began the last phone
    float cost = 0;
    int8_t balance = 0, words_before = 0;  // the second stops counting at 1
    bool reached = false;
  };
  struct Node {
    int32_t parent, phone, depth;
  };

  bool starts_word(int32_t arc) const {
    return graph_.label_kinds[graph_.label(arc)] == kWordStart;
  }
  bool is_whole(int32_t node) const { return node && trie_[node].phone % kPositions >= kEnd; }

  // Returns the node after an arc. Outside words that is the root.
  int32_t extended(int32_t node, int32_t arc) {
    const int32_t phone = tagged_(graph_.label(arc));
    if (phone < 0) return node;
    if (starts_word(arc))
      node = 0;
    else if (!node || is_whole(node) || trie_[node].depth == kMaxPhones)
      return 0;
    const auto [slot, added] = children_.try_emplace(pair_key(node, phone), trie_.size());
    if (added) trie_.push_back({node, phone, trie_[node].depth + 1});
    return slot->second;
  }

  void walk() {
    std::vector<int32_t> queue{graph_.start};
    states_[graph_.start].reached = true;
    for (size_t n = 0; n < queue.size() && balanced; ++n) {
      const size_t state = queue[n];
      const State from = states_[state];
      for (int32_t a = graph_.offsets[2 * state]; a < graph_.offsets[2 * state + 2]; ++a) {
        const int balance = from.balance + (graph_.words[a] != 0) - starts_word(a);
        State& to = states_[graph_.arcs[a].target];
        balanced &= balance >= -1 && balance <= kMaxBalance && (!to.reached || to.balance == balance);
        if (to.reached) continue;
        to = {balance < 0 ? extended(from.prefix, a) : 0,
              tagged_(graph_.label(a)) >= 0 ? graph_.label(a) : from.latest,
              from.cost + graph_.arcs[a].cost,
              int8_t(balance),
              int8_t(from.words_before || graph_.words[a]),
              true};
        queue.push_back(graph_.arcs[a].target);
      }
    }
  }

  template <class Visit>
  void for_each_label(Visit visit) {
    for (size_t state = 0; state < states_.size(); ++state)
      for (int32_t a = graph_.offsets[2 * state]; a < graph_.offsets[2 * state + 2]; ++a)
        if (graph_.words[a]) visit(state, a);
  }

  // Returns the phones that the word whose label is on an arc has by the arc's end.
  int32_t prefix_at(int32_t state, int32_t arc) {
    const State& from = states_[state];
    if (!from.reached || from.balance > 0) return 0;
    return is_whole(from.prefix) ? from.prefix : extended(from.prefix, arc);
  }

  // Records each way in which the word whose label is on an arc can end.
  void finish_word(int32_t state, int32_t arc, float cost) {
    if (!states_[state].reached || states_[state].balance > 0) return;
    struct Path {
      int32_t state, node;
      float cost;
    };
    std::vector<Path> paths{{graph_.arcs[arc].target, prefix_at(state, arc), cost}};
    std::unordered_set<uint64_t> seen;
    for (size_t n = 0; n < paths.size(); ++n) {
      const Path path = paths[n];
      if (is_whole(path.node)) {
        float& best =
            found_.try_emplace(pair_key(graph_.words[arc], path.node), path.cost).first->second;
        best = std::min(best, path.cost);
        continue;
      }
      const size_t at = path.state;
      for (int32_t a = graph_.offsets[2 * at];
           a < graph_.offsets[2 * at + 2] && paths.size() < kMaxSteps; ++a) {
        const Arc& next = graph_.arcs[a];
        if (next.is_loop()) continue;
        const int32_t node = extended(path.node, a);
        if ((node || !path.node) && seen.insert(pair_key(next.target, node)).second)
          paths.push_back({next.target, node, path.cost + next.cost});
      }
    }
  }

  nb::object kept_;
  const Graph graph_;
  Array<int32_t> tagged_;
  std::vector<State> states_;
  std::vector<Node> trie_{{0, 0, 0}};
  std::unordered_map<uint64_t, int32_t> children_;
  std::map<uint64_t, float> found_;  // by word and node
};

}  // namespace

void bind_survey(nb::module_& module) {
  nb::class_<Survey>(module, "Survey")
      .def(nb::init<nb::object, Array<int32_t>>())
      .def_ro("balanced", &Survey::balanced)
      .def("prefix_ranks", &Survey::prefix_ranks)
      .def("pronunciations", &Survey::pronunciations)
      .def("neighbours", &Survey::neighbours);
}

}  // namespace latticework
