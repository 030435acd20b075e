#include <algorithm>
#include <bit>
#include <unordered_map>

#include "check.h"
#include "search/word_lattice.h"

namespace latticework {
namespace {

constexpr size_t kWidthPerExactPath = 16;
constexpr size_t kPathsBetweenSweeps = 4096;

uint32_t extended(uint32_t history, int32_t word) {
  return word ? (std::rotl(history, 15) + word) * 0x9E3779B1 : history;
}

}  // namespace

WordAlignment::WordAlignment(const Graph& graph, const Trellis& trellis,
                             std::span<const Ending> endings, const LatticeLimits& limits)
    : graph_(graph), trellis_(trellis), limits_(limits), paths_(trellis.size()) {
  steps_.push_back({0, kNone});
  partials_.push_back({add_state(0, 0), {}, false, 0, 0, 0});
  paths_.at(0).open = {0, 1};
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
    const float room = limits.beam - trellis.excess()[index];
    const size_t first = partials_.size();
    if (entry.earlier != kNone)
      for (auto [at, end] = paths_[entry.earlier].open; at < end; ++at)
        if (Partial path = partials_[at]; (path.slack += entry.earlier_excess()) <= room)
          partials_.push_back(path);
    if (entry.from != kNone) follow(index, room, first);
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

// Frees the open paths of all other entries. These are in order.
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
  lattice_.frames.push_back(time), reached_.push_back(cost);
  return lattice_.frames.size() - 1;
}

// Ends a token's open paths in lattice arcs, with one new state for each queue that they leave.
WordAlignment::Range WordAlignment::cut(int32_t entry, int32_t time, float token_cost) {
  Paths& paths = paths_[entry];
  if (paths.cut_time == time) return paths.fresh;
  const size_t first = fresh_.size();
  const double best = trellis_.offsets[time] + token_cost;
  for (auto [at, end] = paths.open; at < end; ++at) {
    const Partial& path = partials_[at];
    const int32_t word = path.in_word ? path.queue[0] : 0;
    const Queue rest = path.in_word ? Queue{path.queue[1], path.queue[2], 0} : path.queue;
    auto fresh = std::ranges::find(fresh_.begin() + first, fresh_.end(), rest, &Partial::queue);
    if (fresh == fresh_.end())
      fresh = fresh_.insert(fresh, {add_state(time, 0), rest, false, kInfinity, kNone, 0});
    if (path.slack < fresh->slack)
      fresh->slack = path.slack, fresh->history = extended(path.history, word);
    reached_[fresh->origin] = best + fresh->slack;
    const float cost = best + path.slack - reached_[path.origin];
    lattice_.arcs.push_back({path.origin, fresh->origin, word, cost, path.trace});
  }
  paths.cut_time = time;
  return paths.fresh = {first, fresh_.size()};
}

// Adds the paths along an entry's own arc to those of its token, which begin at `first`.
void WordAlignment::follow(int32_t index, float room, size_t first) {
  const Entry& entry = trellis_[index];
  const int32_t word = graph_.words[entry.arc];
  const uint8_t kind = graph_.label_kinds[graph_.label(entry.arc)];
  const bool starts_word = graph_.marks_words ? kind == kWordStart : word != 0;
  const bool boundary = starts_word || kind == kSilenceStart;
  auto [at, end] =
      boundary ? cut(entry.from, entry.time, entry.departure) : paths_[entry.from].open;
  for (; at < end; ++at) {
    Partial path = (boundary ? fresh_ : partials_)[at];
    if ((path.slack += entry.own_excess()) > room) continue;
    if (boundary) path.in_word = starts_word;
    if (word) {
      auto free = std::ranges::find(path.queue, 0);
      require(free != path.queue.end(), "the graph's word labels run ahead of its word boundaries");
      *free = word;
    }
    // Most paths differ only in when their word began. Once there are many, those that follow the
    // same best words count as one, which seldom loses a word sequence.
    const auto begin = partials_.begin() + first;
    const size_t count = partials_.size() - first;
    const bool many = count * kWidthPerExactPath >= limits_.width;
    auto rival = std::find_if(begin, partials_.end(), [&](const Partial& other) {
      return other.history == path.history && (many || other.origin == path.origin) &&
             other.queue == path.queue && other.in_word == path.in_word;
    });
    if (rival == partials_.end() && count >= limits_.width)
      rival = std::ranges::max_element(begin, rival, {}, &Partial::slack);
    if (rival != partials_.end() && rival->slack <= path.slack) continue;

    steps_.push_back({index, path.trace}), path.trace = steps_.size() - 1;
    if (rival == partials_.end())
      partials_.push_back(path);
    else
      *rival = path;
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
    if (auto [twin, added] = traced.try_emplace(uint64_t(arc.trace) << 32 | time, &arc); !added) {
      const WordArc& same = *twin->second;
      arc.first_stay = same.first_stay, arc.stays = same.stays;
      arc.graph = same.graph, arc.acoustic = same.acoustic;
      continue;
    }
    // Backward, the frames of a loop wait for the label that entered their state.
    int32_t length = 0, latest = 0;
    auto take = [&](int32_t label, int32_t count) {
      if (graph_.label_kinds[latest = label] == kLoop) return void(length += count);
      for (; count > 0; --count, length = 0) labels.push_back(label), frames.push_back(length + 1);
    };
    double graph = 0;
    for (int32_t step = arc.trace; step != kNone; step = steps_[step].previous) {
      const Entry& entry = trellis_[steps_[step].entry];
      const int32_t label = graph_.label(entry.arc);
      if (const int32_t looped = time - entry.time - (label != 0)) {
        const int32_t loop = graph_.loop_after(entry.arc);
        take(graph_.label(loop), looped), graph += looped * graph_.arcs[loop].cost;
      }
      if (label) take(label, 1);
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
