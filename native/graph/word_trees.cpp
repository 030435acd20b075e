// Builds a determinised L ∘ G directly, with a lexical prefix tree for the words that leave each
// state of G.
//
// The input has one entry for each arc of G and pronunciation of its word, grouped by source state.
// A state's entries are sorted by their phones, so each subtree is a contiguous range, and is built
// depth first. Costs are pushed toward the root, which is LM look-ahead. A word's label goes on the
// first arc below which there is no other word. The last phone of each entry has an arc of its own
// to the entry's target in G, so homophones need no disambiguation symbols.
//
// A finished node is interned by its list of arcs, so equal subtrees are shared across all trees,
// as minimisation would share them. G's states keep their numbers, and tree nodes follow them.
#include <numeric>

#include "graph/arc_lists.h"

namespace latticework {
namespace {

constexpr int32_t kMaxPhones = 1000;  // bounds the recursion

// Parallel arrays. An entry is an arc of G with one pronunciation of its word, which is at `row`.
struct Entries {
  std::span<const int32_t> source, target, word, row;
  std::span<const float> cost;
  std::span<const int32_t> offsets, phones;  // by row

  std::span<const int32_t> pronunciation(int32_t entry) const {
    return phones.subspan(offsets[row[entry]], offsets[row[entry] + 1] - offsets[row[entry]]);
  }
};

class TreeBuilder {
 public:
  TreeBuilder(const Entries& entries, int32_t states) : entries_(entries), states_(states) {}

  ArcColumns run() {
    std::vector<int32_t> order(entries_.source.size());
    std::iota(order.begin(), order.end(), 0);
    ArcColumns arcs;
    for (auto begin = order.begin(), end = begin; begin != order.end(); begin = end) {
      const int32_t source = entries_.source[*begin];
      while (end != order.end() && entries_.source[*end] == source) ++end;
      std::stable_sort(begin, end, [&](int32_t a, int32_t b) {
        return std::ranges::lexicographical_compare(entries_.pronunciation(a),
                                                    entries_.pronunciation(b));
      });
      branch({begin, end}, 0, 0, false);
      for (const OutArc& arc : stack_) arcs.add(source, arc);
      stack_.clear();
    }
    for (size_t node = 0; node < nodes_.size(); ++node)
      for (const OutArc& arc : nodes_[node]) arcs.add(states_ + node, arc);
    return arcs;
  }

 private:
  // Pushes on `stack_` the arcs of the node below which lie the `shared` entries, whose first
  // `depth` phones are equal. `pushed_cost` is the cost on the arcs above the node, and
  // `word_emitted` says whether one of them has the word's label.
  void branch(std::span<const int32_t> shared, size_t depth, float pushed_cost, bool word_emitted) {
    for (auto begin = shared.begin(), end = begin; begin != shared.end(); begin = end) {
      const int32_t first = *end++, phone = entries_.pronunciation(first)[depth];
      int32_t word = entries_.word[first], target = entries_.target[first];
      float cost = entries_.cost[first];
      if (entries_.pronunciation(first).size() > depth + 1) {
        for (; end != shared.end() && entries_.pronunciation(*end)[depth] == phone; ++end) {
          cost = std::min(cost, entries_.cost[*end]);
          if (entries_.word[*end] != word) word = 0;
        }
        const size_t mark = stack_.size();
        branch({begin, end}, depth + 1, cost, word != 0);
        target = states_ + nodes_.number(std::span(stack_).subspan(mark));
        stack_.resize(mark);
      }
      stack_.push_back({phone, word_emitted ? 0 : word, target, cost - pushed_cost});
    }
  }

  const Entries entries_;
  const int32_t states_;
  ListTable nodes_;
  std::vector<OutArc> stack_;
};

nb::tuple word_trees(int32_t states, Array<int32_t> source, Array<int32_t> target,
                     Array<int32_t> word, Array<int32_t> row, Array<float> cost,
                     Array<int32_t> offsets, Array<int32_t> phones) {
  const size_t count = source.size();
  require(target.size() == count && word.size() == count && row.size() == count &&
              cost.size() == count && states >= 0 && states < INT32_MAX / 2,
          "the entries' arrays differ in length");
  require_offsets(view(offsets), 0, phones.size(), "the pronunciations' offsets are out of order");
  require_indices(view(row), offsets.size() - 1, "an entry has no pronunciation");
  for (size_t r = 1; r < offsets.size(); ++r)
    require(offsets(r) > offsets(r - 1) && offsets(r) - offsets(r - 1) <= kMaxPhones,
            "a pronunciation is empty, or too long");
  const Entries entries{view(source), view(target),  view(word),  view(row),
                        view(cost),   view(offsets), view(phones)};
  return without_gil([&] { return TreeBuilder(entries, states).run(); }).release();
}

}  // namespace

void bind_word_trees(nb::module_& module) { module.def("word_trees", &word_trees); }

}  // namespace latticework
