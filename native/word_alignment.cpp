#include <algorithm>
#include <unordered_map>

#include "check.h"
#include "word_lattice.h"

namespace latticework {

WordAlignment::WordAlignment(const Graph& graph, const Trellis& trellis, bool reached_final,
                             const LatticeLimits& limits)
    : graph_(graph), limits_(limits) {
  std::vector<Paths> previous, current;
  const int32_t last = trellis.frames.size() - 1;
  for (int32_t time = 0; time <= last; ++time) {
    const Frame& frame = trellis.frames[time];
    previous.swap(current);
    current.resize(std::max(current.size(), frame.tokens.size()));
    for (size_t token = 0; token < frame.tokens.size(); ++token)
      current[token].open.clear(), current[token].fresh.clear();
    if (time == 0) current.at(0).open.push_back({add_state(0), {}, false, 0, 0, 0, -1});
    for (const Link& link : frame.emitting)
      follow(link, frame, trellis.frames[time - 1].tokens[link.source].cost - frame.offset,
             previous[link.source], current[link.target], time - 1);
    for (const Link& link : frame.epsilon)
      follow(link, frame, frame.tokens[link.source].cost, current[link.source],
             current[link.target], time);
  }

  std::vector<WordArc> endings;
  const auto& tokens = trellis.frames[last].tokens;
  for (size_t token = 0; token < tokens.size(); ++token) {
    const float cost = reached_final ? graph.finals[tokens[token].state] : 0;
    if (cost == kInfinity) continue;
    cut(current[token], last);
    // Labels still queued here name words that never began, so they are dropped.
    for (const Partial& path : current[token].fresh)
      endings.push_back({path.origin, 0, 0, 0, cost, -1});
  }
  const int32_t final = add_state(last);
  for (WordArc& arc : endings) arc.target = final, lattice_.arcs.push_back(arc);
}

int32_t WordAlignment::add_state(int32_t time) {
  lattice_.frames.push_back(time);
  return lattice_.frames.size() - 1;
}

// Ends the open paths in lattice arcs, with one new state for each queue that they leave.
void WordAlignment::cut(Paths& paths, int32_t time) {
  if (!paths.fresh.empty()) return;
  for (const Partial& path : paths.open) {
    const int32_t word = path.in_word ? path.queue[0] : 0;
    const Queue rest = path.in_word ? Queue{path.queue[1], path.queue[2], 0} : path.queue;
    auto fresh = std::ranges::find(paths.fresh, rest, &Partial::queue);
    if (fresh == paths.fresh.end())
      fresh = paths.fresh.insert(fresh, {add_state(time), rest, false, path.slack, 0, 0, -1});
    fresh->slack = std::min(fresh->slack, path.slack);
    lattice_.arcs.push_back(
        {path.origin, fresh->origin, word, path.acoustic, path.graph, path.trace});
  }
}

void WordAlignment::follow(const Link& link, const Frame& frame, float source_cost, Paths& from,
                           Paths& to, int32_t source_time) {
  const int32_t label = graph_.labels[link.arc], word = graph_.words[link.arc];
  const uint8_t kind = graph_.label_kinds[label];
  const bool starts_word = graph_.marks_words ? kind == kWordStart : word != 0;
  const bool boundary = starts_word || kind == kSilenceStart;
  if (boundary) cut(from, source_time);

  const float graph_cost = graph_.arcs[link.arc].cost;
  const float acoustic =
      label ? (link.cost - source_cost - graph_cost) / limits_.acoustic_scale : 0;
  const float slack = link.cost - frame.tokens[link.target].cost;
  const float room = limits_.beam - frame.excess[link.target];
  for (Partial path : boundary ? from.fresh : from.open) {
    if ((path.slack += slack) > room) continue;
    if (boundary) path.in_word = starts_word;
    if (word) {
      auto free = std::ranges::find(path.queue, 0);
      require(free != path.queue.end(), "the graph's word labels run ahead of its word boundaries");
      *free = word;
    }
    auto rival = std::ranges::find_if(to.open, [&](const Partial& other) {
      return other.origin == path.origin && other.queue == path.queue &&
             other.in_word == path.in_word;
    });
    if (rival == to.open.end() && to.open.size() >= limits_.width)
      rival = std::ranges::max_element(to.open, {}, &Partial::slack);
    if (rival != to.open.end() && rival->slack <= path.slack) continue;

    path.acoustic += acoustic, path.graph += graph_cost;
    if (label) steps_.push_back({label, path.trace}), path.trace = steps_.size() - 1;
    if (rival == to.open.end())
      to.open.push_back(path);
    else
      *rival = path;
  }
}

void WordAlignment::add_stays(WordLattice& lattice) const {
  std::unordered_map<int32_t, const WordArc*> traced;
  auto &labels = lattice.stay_labels, &frames = lattice.stay_frames;
  for (WordArc& arc : lattice.arcs) {
    if (auto [twin, added] = traced.try_emplace(arc.trace, &arc); !added) {
      arc.first_stay = twin->second->first_stay, arc.stays = twin->second->stays;
      continue;
    }
    arc.first_stay = labels.size();
    int32_t length = 0;
    for (int32_t step = arc.trace; step >= 0; step = steps_[step].previous) {
      ++length;
      if (graph_.label_kinds[steps_[step].label] == kLoop && steps_[step].previous >= 0) continue;
      labels.push_back(steps_[step].label), frames.push_back(length);
      length = 0;
    }
    arc.stays = labels.size() - arc.first_stay;
    std::reverse(labels.begin() + arc.first_stay, labels.end());
    std::reverse(frames.begin() + arc.first_stay, frames.end());
  }
}

}  // namespace latticework
