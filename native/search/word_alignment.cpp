// Word alignment: turns the state-level trellis into a lattice whose arcs are whole words.
//
// One forward pass visits the trellis entries in order. Each entry gets a list of partial words:
// the paths from the last word boundary to its token. The list merges that of the token's earlier
// entry with that of the source token, extended along the entry's arc. An arc whose input label
// starts a word or a silence is a boundary. There the source token is cut: each of its partial
// words becomes a lattice arc, and empty ones begin at the new lattice states.
//
// In an optimised graph, a word's output label may come anywhere from the last phone of the word
// before it to its own last phone. Labels therefore wait in a queue until the word that they name
// has ended, and paths with different queues never share a lattice state. In Kaldi's graphs, a
// homophone's label may even be on the boundary arc after its word.
//
// Pruning. A partial word is dropped when its extra cost and its entry's together exceed the
// lattice beam. Of those with the same origin and queue, only the best is kept, and an entry keeps
// at most `width`. Lists that no later entry reads are garbage-collected.
//
// States are created in topological order, but arcs are not sorted, and a word sequence may have
// many paths that differ in their times. disambiguate() deals with both.
#include <algorithm>
#include <bit>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "check.h"
#include "search/word_lattice.h"

namespace latticework {
namespace {

// Partial words are merged approximately once an entry has width / kWidthPerExactPath of them.
constexpr size_t kWidthPerExactPath = 16;
constexpr size_t kPathsBetweenSweeps = 4096;

// Returns the hash of a word history with one more word.
uint32_t extend_history(uint32_t history, int32_t word) {
  return word ? (std::rotl(history, 15) + word) * 0x9E3779B1 : history;
}

}  // namespace

WordAlignment::WordAlignment(const Graph& graph, const Trellis& trellis,
                             std::span<const Ending> endings, const LatticeLimits& limits)
    : graph_(graph), trellis_(trellis), limits_(limits), paths_(trellis.size()) {
  steps_.push_back({0, kNone});
  partials_.push_back({add_state(0, 0), {}, false, 0, 0, 0});
  paths_.at(0).open = {0, 1};
  // For garbage collection: the last entry that reads each entry's partial words.
  std::vector<int32_t> last_uses(trellis.size()), alive{0};
  for (size_t index = 1; index < trellis.size(); ++index)
    for (int32_t used : {trellis[index].earlier, trellis[index].from})
      if (used != kNone) last_uses[used] = index;
  for (const Ending& ending : endings) last_uses[ending.entry] = trellis.size();

  for (size_t index = 1, sweep_at = kPathsBetweenSweeps; index < trellis.size(); ++index) {
    if (partials_.size() >= sweep_at) {
      std::erase_if(alive, [&](int32_t entry) { return size_t(last_uses[entry]) < index; });
      keep_only(alive);
      sweep_at = 3 * partials_.size() + kPathsBetweenSweeps;
    }
    alive.push_back(index);
    const Entry& entry = trellis[index];
    const float budget = limits.beam - trellis.extra_costs()[index];
    const size_t first = partials_.size();
    if (entry.earlier != kNone)
      for (auto [at, end] = paths_[entry.earlier].open; at < end; ++at)
        if (PartialWord path = partials_[at];
            (path.extra_cost += entry.earlier_extra_cost()) <= budget)
          partials_.push_back(path);
    if (entry.from != kNone) extend_along_arc(index, budget, first);
    paths_[index].open = {first, partials_.size()};
  }

  std::vector<WordArc> last_arcs;
  for (const Ending& ending : endings)
    // Labels still queued here name words that never began, so they are dropped.
    for (auto [at, end] = cut(ending.entry, trellis.time(), ending.cost); at < end; ++at)
      last_arcs.push_back({fresh_[at].origin, 0, 0, ending.final_cost, kNone});
  const int32_t final = add_state(trellis.time(), 0);
  for (WordArc& arc : last_arcs) arc.target = final, lattice_.arcs.push_back(arc);
}

// Compacts `partials_` to the partial words of `entries`, which must be in rising order.
void WordAlignment::keep_only(std::span<const int32_t> entries) {
  uint32_t size = 0;
  for (int32_t entry : entries) {
    const uint32_t first = size;
    for (auto [at, end] = paths_[entry].open; at < end; ++at) partials_[size++] = partials_[at];
    paths_[entry].open = {first, size};
  }
  partials_.resize(size);
}

int32_t WordAlignment::add_state(int32_t time, double cost) {
  lattice_.frames.push_back(time), forward_costs_.push_back(cost);
  return lattice_.frames.size() - 1;
}

// Ends a token's partial words at `time` as lattice arcs, with one new state for each distinct
// queue that remains. Returns the empty partial words that begin at those states. A second cut of
// the same token at the same time returns the same ones. `late_label` names a word that has no label
// yet.
WordAlignment::Range WordAlignment::cut(int32_t entry, int32_t time, float token_cost,
                                        int32_t late_label) {
  Paths& paths = paths_[entry];
  if (paths.cut_time == time && paths.cut_label == late_label) return paths.fresh;
  const size_t first = fresh_.size();
  const double best = trellis_.offsets[time] + token_cost;
  for (auto [at, end] = paths.open; at < end; ++at) {
    const PartialWord& path = partials_[at];
    const int32_t word = late_label ? late_label : path.in_word ? path.queue[0] : 0;
    const LabelQueue rest = path.in_word ? LabelQueue{path.queue[1], path.queue[2], 0} : path.queue;
    auto fresh = std::ranges::find(fresh_.begin() + first, fresh_.end(), rest, &PartialWord::queue);
    if (fresh == fresh_.end())
      fresh = fresh_.insert(fresh, {add_state(time, 0), rest, false, kInfinity, kNone, 0});
    if (path.extra_cost < fresh->extra_cost)
      fresh->extra_cost = path.extra_cost, fresh->history = extend_history(path.history, word);
    forward_costs_[fresh->origin] = best + fresh->extra_cost;
    const float cost = best + path.extra_cost - forward_costs_[path.origin];
    lattice_.arcs.push_back({path.origin, fresh->origin, word, cost, path.trace});
  }
  paths.cut_time = time, paths.cut_label = late_label;
  return paths.fresh = {first, fresh_.size()};
}

// Extends the source token's partial words along the arc of entry `index`, and merges them into
// that entry's list, which is the tail of `partials_` from `first`. `budget` is the largest extra
// cost that is still within the lattice beam.
void WordAlignment::extend_along_arc(int32_t index, float budget, size_t first) {
  const Entry& entry = trellis_[index];
  int32_t word = graph_.words[entry.arc];
  const uint8_t kind = graph_.label_kinds[graph_.label(entry.arc)];
  const bool starts_word = graph_.marks_words ? kind == kWordStart : word != 0;
  const bool boundary = starts_word || kind == kSilenceStart;
  auto [at, end] = paths_[entry.from].open;
  if (boundary) {
    // All paths into a state have passed as many labels more than they have begun words.
    const bool is_late = at < end && partials_[at].in_word && !partials_[at].queue[0];
    std::tie(at, end) =
        cut(entry.from, entry.time, entry.from_cost, is_late ? std::exchange(word, 0) : 0);
  }
  for (; at < end; ++at) {
    PartialWord path = (boundary ? fresh_ : partials_)[at];
    if ((path.extra_cost += entry.arc_extra_cost()) > budget) continue;
    if (boundary) path.in_word = starts_word;
    if (word) {
      auto vacancy = std::ranges::find(path.queue, 0);
      require(vacancy != path.queue.end(),
              "the graph's word labels run ahead of its word boundaries");
      *vacancy = word;
    }
    // Most partial words differ only in their start times. Once there are many, those with the same
    // best word history are recombined, which seldom loses a word sequence.
    const auto begin = partials_.begin() + first;
    const size_t count = partials_.size() - first;
    const bool many = count * kWidthPerExactPath >= limits_.width;
    auto competitor = std::find_if(begin, partials_.end(), [&](const PartialWord& other) {
      return other.history == path.history && (many || other.origin == path.origin) &&
             other.queue == path.queue && other.in_word == path.in_word;
    });
    if (competitor == partials_.end() && count >= limits_.width)
      competitor = std::ranges::max_element(begin, competitor, {}, &PartialWord::extra_cost);
    if (competitor != partials_.end() && competitor->extra_cost <= path.extra_cost) continue;

    steps_.push_back({index, path.trace}), path.trace = steps_.size() - 1;
    if (competitor == partials_.end())
      partials_.push_back(path);
    else
      *competitor = path;
  }
}

void WordAlignment::add_stays(WordLattice& lattice) const {
  std::unordered_map<uint64_t, const WordArc*> traced;
  auto &labels = lattice.stay_labels, &frames = lattice.stay_frames;
  for (WordArc& arc : lattice.arcs) {
    arc.first_stay = labels.size();
    if (arc.trace == kNone) {
      arc.graph = arc.cost;
      continue;
    }
    int32_t time = lattice.frames[arc.target];
    // Disambiguation copies arcs. Copies share one alignment.
    if (auto [original, added] = traced.try_emplace(uint64_t(arc.trace) << 32 | time, &arc);
        !added) {
      const WordArc& same = *original->second;
      arc.first_stay = same.first_stay, arc.stays = same.stays;
      arc.graph = same.graph, arc.acoustic = same.acoustic;
      continue;
    }
    // The traceback runs backward, so self-loop frames are counted in `length` until the label that
    // entered their state is reached.
    int32_t length = 0, latest = 0;
    auto prepend = [&](int32_t label, int32_t count) {
      if (graph_.label_kinds[latest = label] == kLoop) return void(length += count);
      for (; count > 0; --count, length = 0) labels.push_back(label), frames.push_back(length + 1);
    };
    double graph = 0;
    for (int32_t step = arc.trace; step != kNone; step = steps_[step].previous) {
      const Entry& entry = trellis_[steps_[step].entry];
      const int32_t label = graph_.label(entry.arc);
      if (const int32_t looped = time - entry.time - (label != 0)) {
        const int32_t loop = graph_.loop_after(entry.arc);
        prepend(graph_.label(loop), looped), graph += looped * graph_.arcs[loop].cost;
      }
      if (label) prepend(label, 1);
      if (entry.arc != kNone) graph += graph_.arcs[entry.arc].cost;
      time = entry.time;
    }
    if (length) labels.push_back(latest), frames.push_back(length);
    arc.stays = labels.size() - arc.first_stay;
    arc.graph = graph, arc.acoustic = arc.stays ? (arc.cost - graph) / limits_.acoustic_scale : 0;
    std::reverse(labels.begin() + arc.first_stay, labels.end());
    std::reverse(frames.begin() + arc.first_stay, frames.end());
  }
}

}  // namespace latticework
