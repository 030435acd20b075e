#include "search/lazy_graph.h"

namespace latticework {
namespace {

enum Position { kBegin, kInside, kEnd, kAlone, kPositions };
constexpr int32_t kLoopKind = kPositions, kKinds = kPositions + 1;
constexpr int32_t kSilence = 0, kPause = kSilence * kPositions + kAlone;
constexpr int32_t kSentenceEnd = -1;  // in place of a next phone
constexpr size_t kArcsPerState = 6;
constexpr int kMaxEpsilons = 64;  // in a row
constexpr size_t kMaxSteps = 1 << 20;

bool ends_word(int32_t phone) { return phone != kPause && phone % kPositions >= kEnd; }

}  // namespace

size_t LazyGraph::KeyHash::operator()(const Key& key) const {
  uint64_t hash = 0;
  for (const int32_t value : key) hash = (hash ^ uint32_t(value)) * 0x9E3779B97F4A7C15;
  return hash ^ hash >> 29;
}

LazyGraph::LazyGraph(const PhoneModels& models, const Networks& networks, size_t max_states)
    : models_(models),
      networks_(networks),
      max_states_(max_states),
      max_arcs_(kArcsPerState * max_states),
      // Not initialised, so that pages cost nothing until they are used.
      offsets_(new int32_t[2 * max_states + 1]),
      words_(new int32_t[max_arcs_ + max_states]),
      arcs_(new Arc[max_arcs_ + max_states + 1]),
      finals_(new float[max_states]) {
  require(max_states > 2 && max_states < (1 << 27), "the graph's size is out of range");
  for (const LetterGraph* network : networks.graphs)
    require_indices(latticework::view(network->ilabels), 1 + kPositions * models.phones,
                    "a network has an invalid phone");
}

Graph LazyGraph::view() const {
  return {{offsets_.get(), 2 * max_states_ + 1},
          {arcs_.get(), max_arcs_ + max_states_},
          {words_.get(), max_arcs_ + max_states_},
          latticework::view(models_.label_pdfs),
          {finals_.get(), max_states_},
          latticework::view(models_.label_kinds),
          0,
          uint32_t(models_.stay_costs.size()),
          true};
}

void LazyGraph::make_room() {
  if (!nodes_.empty() && 2 * nodes_.size() < max_states_ && 2 * arc_count_ < max_arcs_) return;
  // The search reads the start's epsilon arcs, which end where state 1 begins. So that is not used.
  nodes_.assign(2, {}), numbers_.clear(), steps_.clear(), arc_count_ = 0;
  add_arcs(0);
  offsets_[2] = offsets_[1];
}

void LazyGraph::add_arcs(int32_t state) {
  const Node node = nodes_[state];
  nodes_[state].expanded = true, new_arcs_.clear();
  offsets_[2 * state] = arc_count_, finals_[state] = kInfinity;
  if (state == 0) {
    const Place start{0, networks_.graphs[0]->start, 0};
    enter_phone(kSilence, {start, kPause, 0, 0}, models_.pause_cost);
    for (const Step& step : steps_from(start))
      if (step.phone != kSentenceEnd) enter_phone(kSilence, step, step.cost + edge_cost());
  } else {
    const int32_t pdf = pdf_of(node);
    const uint32_t loop = (1 + pdf * kKinds + kLoopKind) | 1 << 23;
    words_[arc_count_] = 0, arcs_[arc_count_++] = {state, models_.stay_costs(pdf), loop};
    Node later = node;
    ++later.index;
    const bool is_ctc = !models_.states, in_word = node.phone % kPositions < kEnd;
    if (is_ctc ? in_word && node.index == 0 : later.index < models_.states)
      enter_state(later, 0, 0);
    // CTC would merge a repeated token, unless a blank or a pause comes between.
    const bool leaves = is_ctc
                            ? node.index || node.phone / kPositions != node.next.phone / kPositions
                            : later.index == models_.states;
    if (node.next.phone == kSentenceEnd && (is_ctc || leaves))
      finals_[state] = 0;
    else if (leaves)
      enter_phone(node.phone / kPositions, node.next, 0);
  }
  std::ranges::stable_sort(new_arcs_, {}, [](const NewArc& added) { return added.arc.cost; });
  for (const auto& [arc, word] : new_arcs_)
    if (arc_count_ < max_arcs_) words_[arc_count_] = word, arcs_[arc_count_++] = arc;
  offsets_[2 * state + 1] = arc_count_;
}

// Adds an arc into the first state of a step's phone for each step that may follow it.
void LazyGraph::enter_phone(int32_t left, const Step& step, float cost) {
  const auto before = [&](Step next, float more) {
    if (more < kInfinity) enter_state({next, left, step.phone, 0, false}, step.word, cost + more);
  };
  if (ends_word(step.phone)) before({step.place, kPause, 0, 0}, models_.pause_cost);
  for (const Step& next : steps_from(step.place)) {
    const float joining = next.phone == kSentenceEnd ? edge_cost() : models_.no_pause_cost;
    before(next, next.cost + (ends_word(step.phone) ? joining : 0));
  }
}

void LazyGraph::enter_state(Node node, int32_t word, float cost) {
  if (!models_.states) node.left = 0;
  const auto [network, state, back] = node.next.place;
  const Key key{network,        state,     back,       node.next.phone,
                node.next.word, node.left, node.phone, node.index};
  auto slot = numbers_.find(key);
  if (slot == numbers_.end()) {
    if (nodes_.size() == max_states_) return;
    slot = numbers_.emplace(key, nodes_.size()).first;
    node.expanded = false, nodes_.push_back(node);
  }
  const int32_t pdf = pdf_of(node), kind = node.index ? kInside : node.phone % kPositions;
  const uint32_t label = 1 + pdf * kKinds + kind;
  new_arcs_.push_back({{slot->second, cost + models_.leave_costs(pdf), label}, word});
}

const std::vector<LazyGraph::Step>& LazyGraph::steps_from(Place place) {
  const auto [slot, added] = steps_.try_emplace({place.network, place.state, place.back});
  if (added) close(place, 0, 0, slot->second);
  return slot->second;
}

// Lists the phones that follow a place, through any epsilon arcs, calls and returns.
void LazyGraph::close(Place place, float cost, int depth, std::vector<Step>& steps) const {
  if (depth > kMaxEpsilons || steps.size() > kMaxSteps) return;
  const LetterGraph& graph = *networks_.graphs[place.network];
  if (const float ended = cost + graph.finals(place.state); ended < kInfinity) {
    if (place.network)
      close({0, place.back, 0}, ended, depth + 1, steps);
    else
      steps.push_back({{0, 0, 0}, kSentenceEnd, 0, ended});
  }
  for (int32_t arc = graph.offsets(place.state); arc < graph.offsets(place.state + 1); ++arc) {
    const Place target{place.network, graph.targets(arc), place.back};
    const int32_t label = graph.olabels(arc);
    const float total = cost + graph.costs(arc);
    if (graph.ilabels(arc))
      steps.push_back(
          {target, graph.ilabels(arc) - 1, networks_.word(place.network, label), total});
    else if (label)
      close({label, networks_.graphs[label]->start, target.state}, total, depth + 1, steps);
    else
      close(target, total, depth + 1, steps);
  }
}

int32_t LazyGraph::pdf_of(const Node& node) const {
  const int32_t phone = node.phone / kPositions;
  if (!models_.states) return node.index ? models_.blank : phone;
  const int32_t right = node.next.phone == kSentenceEnd ? kSilence : node.next.phone / kPositions;
  const int32_t contexts[] = {node.left, right, node.phone % kPositions};
  int32_t at = phone * models_.states + node.index;
  while (models_.keys(at) >= 0)
    at = models_.targets(at) + !models_.questions(at, contexts[models_.keys(at)]);
  return models_.targets(at);
}

}  // namespace latticework
