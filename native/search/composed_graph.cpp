// On-the-fly composition. See composed_graph.h.
#include "search/composed_graph.h"

#include <bit>
#include <utility>

#include "graph/checked_graph.h"
#include "lanes.h"

namespace latticework {
namespace {

constexpr size_t kArcsPerState = 4, kFirstSlots = 1 << 12;
constexpr int kMaxEpsilons = 32;  // in a row, in G
constexpr int kMaxSweeps = 1000;
constexpr uint32_t kLoopBit = 1 << 23, kRankShift = 24;

// Returns the range [lowest, highest] of the labels that can come next from each state of HCL. An
// open state has [0, 1] if it is a root, and otherwise [0, 0].
nb::object label_ranges(nb::object graph) {
  const Graph& hcl = checked_graph(graph);
  const size_t states = hcl.finals.size();
  std::vector<int32_t> ranges(2 * states);
  without_gil([&] {
    for (size_t state = 0; state < states; ++state)
      ranges[2 * state] = hcl.finals[state] < kInfinity ? 0 : INT32_MAX;
    ranges[2 * size_t(hcl.start)] = 0;
    for (size_t a = 0; a < hcl.arcs.size(); ++a)
      if (hcl.words[a]) ranges[2 * size_t(hcl.arcs[a].target)] = 0;
    for (int sweep = 0, changed = 1; changed; ++sweep) {
      require(sweep < kMaxSweeps, "it is not the graph of a lexicon");
      changed = 0;
      for (size_t n = 0; n < states; ++n) {
        const size_t state = sweep % 2 ? n : states - 1 - n;
        int32_t low = ranges[2 * state], high = ranges[2 * state + 1];
        for (int32_t a = hcl.offsets[2 * state]; low && a < hcl.offsets[2 * state + 2]; ++a) {
          const int32_t word = hcl.words[a], *next = &ranges[2 * size_t(hcl.arcs[a].target)];
          low = std::min(low, word ? word : next[0]), high = std::max(high, word ? word : next[1]);
        }
        changed |= low != ranges[2 * state] || high != ranges[2 * state + 1];
        ranges[2 * state] = low, ranges[2 * state + 1] = high;
      }
    }
    for (size_t state = 0; state < states; ++state) {
      if (ranges[2 * state]) continue;
      bool is_root = hcl.finals[state] < kInfinity;
      for (int32_t a = hcl.offsets[2 * state]; a < hcl.offsets[2 * state + 2]; ++a)
        is_root |= hcl.words[a] || ranges[2 * size_t(hcl.arcs[a].target)];
      ranges[2 * state + 1] = is_root;
    }
  });
  return to_numpy(std::move(ranges), {states, 2});
}

// Returns the length of the longest epsilon path out of each state.
std::vector<uint8_t> epsilon_heights(const Acceptor& grammar) {
  std::vector<uint8_t> heights(grammar.finals.size());
  for (bool changed = true; std::exchange(changed, false);)
    for (size_t state = 0; state < heights.size(); ++state)
      for (int32_t a = grammar.offsets(state); a < grammar.offsets(state + 1) && !grammar.words(a);
           ++a)
        if (const int height = heights[grammar.targets(a)] + 1; height > heights[state]) {
          require(height <= kMaxEpsilons, "G has a cycle of epsilon arcs, or too long a chain");
          heights[state] = height, changed = true;
        }
  return heights;
}

}  // namespace

Composition::Composition(nb::object graph, const Acceptor& grammar, Array<int32_t, 2> ranges,
                         Array<int32_t> words)
    : kept(graph), hcl(checked_graph(graph)), grammar(grammar), ranges(ranges), words(words) {
  const size_t states = hcl.finals.size();
  require(ranges.shape(0) == states && ranges.shape(1) == 2, "HCL's states and ranges disagree");
  require_indices(hcl.words, words.size(), "a label of HCL has no word");
  require_indices(latticework::view(words), words.size(), "a label of HCL has no word");
  grammar_levels = epsilon_heights(grammar);
  grammar_top = std::ranges::max(grammar_levels);
  for (uint8_t& level : grammar_levels) level = grammar_top - level;

  hcl_levels.resize(states);
  for (const Arc& arc : hcl.arcs)
    if (arc.target_rank()) hcl_levels[arc.target] = arc.target_rank();
  const int top = std::ranges::max(hcl_levels) + 1;
  require((top + 1) * (grammar_top + 1) < 255, "HCL and G have too many epsilon arcs in a row");
  hcl_top = top;
  for (size_t state = 0; state < states; ++state)
    if (hcl.offsets[2 * state + 1] == hcl.offsets[2 * state + 2]) hcl_levels[state] = top;
  for (size_t state = 0; state < states; ++state)
    for (int32_t a = hcl.offsets[2 * state + 1]; a < hcl.offsets[2 * state + 2]; ++a)
      require(hcl_levels[hcl.arcs[a].target] > hcl_levels[state], "HCL's ranks are inconsistent");
}

ComposedGraph::ComposedGraph(const Composition& parts, size_t max_states)
    : parts_(parts), max_states_(max_states), max_arcs_(kArcsPerState * max_states) {
  require(max_states > 4 && max_states < (1 << 27), "the graph's size is out of range");
  // Not initialised, so that pages cost nothing until they are used.
  offsets_.reset(new int32_t[2 * max_states + 1]), words_.reset(new int32_t[max_arcs_]);
  arcs_.reset(new Arc[max_arcs_ + 1]), finals_.reset(new float[max_states]);
  nodes_.reset(new Node[max_states]), expanded_.reset(new bool[max_states]);
}

Graph ComposedGraph::view() const {
  Graph graph = parts_.hcl;
  graph.offsets = {offsets_.get(), 2 * max_states_ + 1}, graph.arcs = {arcs_.get(), max_arcs_};
  graph.words = {words_.get(), max_arcs_}, graph.finals = {finals_.get(), max_states_};
  graph.start = 0;
  return graph;
}

void ComposedGraph::make_room() {
  if (state_count_ && 4 * state_count_ < max_states_ && 4 * arc_count_ < max_arcs_) return;
  // State 0 has only an epsilon arc to the pair of start states, which can then have any rank.
  slots_.assign(std::max(slots_.size(), kFirstSlots), {}), state_count_ = 2, arc_count_ = 0;
  offsets_[0] = offsets_[1] = 0, finals_[0] = kInfinity, expanded_[0] = true;
  link(open_node(parts_.hcl.start, parts_.grammar.start, false), 0, 0, 0);
  store(epsilons_);
  offsets_[2] = arc_count_;
}

void ComposedGraph::add_arcs(int32_t state) {
  const Node node = nodes_[state];
  const Graph& hcl = parts_.hcl;
  const Acceptor& grammar = parts_.grammar;
  const size_t h = node.pair.hcl, g = node.pair.grammar;
  const uint32_t rank = rank_of(node.pair);
  expanded_[state] = true, offsets_[2 * state] = arc_count_;
  finals_[state] = kInfinity;

  int32_t a = hcl.offsets[2 * h];
  if (a < hcl.offsets[2 * h + 1] && hcl.arcs[a].is_loop()) {
    const Arc& loop = hcl.arcs[a++];
    if (!node.pair.backed_off && arc_count_ < max_arcs_) {
      words_[arc_count_] = 0;
      arcs_[arc_count_++] = {state, loop.cost, loop.label() | kLoopBit | rank << kRankShift};
    }
  }
  for (; a < hcl.offsets[2 * h + 2]; ++a) follow(node, a);
  if (!parts_.ranges(h, 0) && parts_.ranges(h, 1)) {
    finals_[state] = hcl.finals[h] + grammar.finals(g);
    for (int32_t e = grammar.offsets(g); e < node.first; ++e)
      link(open_node(h, grammar.targets(e), true), 0, 0, grammar.costs(e));
  }
  store(emitting_);
  offsets_[2 * state + 1] = arc_count_;
  store(epsilons_);
  if (rank) offsets_[2 * state + 2] = arc_count_;
}

// Adds the arcs that an arc of HCL gives to a node.
void ComposedGraph::follow(const Node& node, int32_t index) {
  const Acceptor& grammar = parts_.grammar;
  const Arc& arc = parts_.hcl.arcs[index];
  const int32_t label = parts_.hcl.words[index], *labels = grammar.words.data();
  const int32_t low = label ? label : parts_.ranges(arc.target, 0),
                high = label ? label : parts_.ranges(arc.target, 1);
  Node next = node;
  next.pair.hcl = arc.target, next.pair.backed_off = false;
  if (!low) {
    // Only an open state leads to another without a label.
    if (!node.pair.backed_off && !parts_.ranges(node.pair.hcl, 0))
      link(next, arc.label(), 0, arc.cost);
    return;
  }
  next.first = std::lower_bound(labels + node.first, labels + node.last, low) - labels;
  if (next.first == node.last || labels[next.first] > high) return;
  next.last = std::upper_bound(labels + next.first, labels + node.last, high) - labels;
  if (label) {
    for (int32_t match = next.first; match < next.last; ++match)
      link(open_node(arc.target, grammar.targets(match), false), arc.label(), parts_.words(label),
           arc.cost + grammar.costs(match) - node.paid);
    return;
  }
  next.paid = lowest({grammar.costs.data() + next.first, grammar.costs.data() + next.last});
  link(next, arc.label(), 0, arc.cost + next.paid - node.paid);
}

// Lists an arc to a node, and makes the node's state if it is new.
void ComposedGraph::link(const Node& target, uint32_t label, int32_t word, float cost) {
  if (2 * state_count_ > slots_.size()) {
    const std::vector<Slot> old = std::exchange(slots_, std::vector<Slot>(2 * slots_.size()));
    for (const Slot& slot : old)
      if (slot.state) slot_of(slot.pair) = slot;
  }
  const uint32_t rank = rank_of(target.pair);
  Slot& slot = slot_of(target.pair);
  if (!slot.state) {
    if (state_count_ + 2 > max_states_) return;
    slot = {target.pair, int32_t(state_count_)};
    nodes_[state_count_] = target, expanded_[state_count_] = false;
    // A state's epsilon arcs end where the next state's arcs begin, so that state is not used.
    state_count_ += rank ? 2 : 1;
  }
  (label ? emitting_ : epsilons_).push_back({{slot.state, cost, label | rank << kRankShift}, word});
}

// Returns a node that has paid nothing, and in which all of G's word arcs can match.
ComposedGraph::Node ComposedGraph::open_node(int32_t hcl, int32_t state, bool backed_off) const {
  const Acceptor& grammar = parts_.grammar;
  int32_t first = grammar.offsets(state);
  const int32_t last = grammar.offsets(state + 1);
  while (first < last && !grammar.words(first)) ++first;
  return {{hcl, uint32_t(state), backed_off}, first, last, 0};
}

// Returns a pair's epsilon rank. An arc of HCL raises its first part, and an arc of G its second.
uint32_t ComposedGraph::rank_of(Pair pair) const {
  const uint32_t level = parts_.hcl_levels[pair.hcl];
  const bool is_root = !parts_.ranges(pair.hcl, 0) && parts_.ranges(pair.hcl, 1);
  if (level == parts_.hcl_top &&
      !(is_root && parts_.grammar_levels[pair.grammar] < parts_.grammar_top))
    return 0;
  return 1 + level * (parts_.grammar_top + 1) +
         (pair.backed_off ? parts_.grammar_levels[pair.grammar] : 0);
}

// Returns the slot that holds a pair, or the empty one where it belongs.
ComposedGraph::Slot& ComposedGraph::slot_of(Pair pair) {
  const uint64_t key = uint64_t(pair.hcl) << 32 | uint32_t(pair.grammar) << 1 | pair.backed_off;
  size_t at = (key ^ key >> 29) * 0x9E3779B97F4A7C15 >> (64 - std::countr_zero(slots_.size()));
  while (slots_[at].state && slots_[at].pair != pair) at = (at + 1) & (slots_.size() - 1);
  return slots_[at];
}

// Moves the listed arcs into the graph, cheapest first.
void ComposedGraph::store(std::vector<NewArc>& added) {
  // Stable, so that the order does not depend on the numbers of the targets, and through them on
  // earlier utterances. Most states have one or two arcs, and the sort would allocate memory.
  auto cost = [](const NewArc& one) { return one.arc.cost; };
  if (!std::ranges::is_sorted(added, {}, cost)) std::ranges::stable_sort(added, {}, cost);
  for (const auto& [arc, word] : added)
    if (arc_count_ < max_arcs_) words_[arc_count_] = word, arcs_[arc_count_++] = arc;
  added.clear();
}

void bind_composed_graph(nb::module_& module) {
  module.def("label_ranges", &label_ranges);
  nb::class_<Composition>(module, "Composition")
      .def(nb::init<nb::object, const Acceptor&, Array<int32_t, 2>, Array<int32_t>>());
}

}  // namespace latticework
