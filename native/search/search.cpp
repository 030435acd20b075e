// Most tests in the inner loops go either way as often, so a branch would be mispredicted. Their
// results are gathered as bits, or advance a count after a store that is made in any case.
#include "search/search.h"

#include <sys/mman.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "check.h"
#include "lanes.h"

namespace latticework {
namespace {

constexpr size_t kPruneInterval = 150'000;  // entries between prunings of the trellis
constexpr int32_t kUnsettled = 12;          // the newest frames, where little can be pruned yet
constexpr int32_t kPruneDepth = 80;         // frames that a pruning goes back beyond the one before
constexpr size_t kEntriesPerWidth = 12;
constexpr float kBeamSlack = 0.5f;  // lets the beam grow back after max_active has narrowed it
constexpr float kWidest = std::numeric_limits<float>::max();
constexpr uint32_t kNoToken = UINT32_MAX;
constexpr size_t kPrefetch = 16, kBatch = 64, kFar = kBatch;
constexpr size_t kHugePage = 2 << 20;

template <class T>
void make_room(std::vector<T>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size + size / 2);
}

// The table is read at random, and small pages would miss the TLB each time.
uint32_t* empty_slots(size_t states) {
  const size_t page = 4 * states < kHugePage ? 64 : kHugePage,
               bytes = (4 * states / page + 1) * page;
  void* slots = std::aligned_alloc(page, bytes);
  if (!slots) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
  if (page == kHugePage) madvise(slots, bytes, MADV_HUGEPAGE);
#endif
  return static_cast<uint32_t*>(std::memset(slots, 0xFF, bytes));
}

}  // namespace

Search::Search(const Graph& graph, const SearchOptions& options)
    : graph_(graph),
      options_(options),
      slots_(empty_slots(graph.finals.size()), std::free),
      acoustic_(graph.pdfs),
      by_rank_(256) {
  require(options.acoustic_scale > 0 && options.acoustic_scale < kInfinity && options.beam > 0 &&
              options.lattice_beam >= 0 && options.max_active >= 1 && options.lattice_width >= 1,
          "the search's scale, beams and limits must be positive");
  options_.lattice_beam = std::min(options.lattice_beam, kWidest);
}

void Search::start() {
  for (size_t token = 0; token < tokens_; ++token) slots_[places_[token].state] = kNoToken;
  trellis_.clear();
  trellis_.reserve(1)[0] = {kNone, kNone, kNone, 0, 0, -kInfinity};
  trellis_.resize(1);
  tokens_ = 0;
  make_room_for_tokens(1);
  tokens_ = 1, places_[0].state = graph_.start, costs_[0] = 0, heads_[0] = 0;
  slots_[graph_.start] = 0;
  settle(0, 0);
  by_rank_[0].push_back(0);
  follow_epsilons(kWidest);
  next_pruning_ = kPruneInterval, pruned_at_ = 0, running_ = true;
}

void Search::make_room_for_tokens(size_t more) {
  const size_t size = tokens_ + more + 4;
  make_room(places_, size), make_room(costs_, size), make_room(heads_, size);
}

// Fills in the place of a token that has only its state. A loop's arc tells the rank too.
inline void Search::settle(size_t token, uint32_t rank) {
  static constexpr Arc kMissing{0, kInfinity, 0};
  Place& place = places_[token];
  const int32_t* offsets = &graph_.offsets[2 * size_t(place.state)];
  auto arc = [&, end = offsets[1]](int32_t a) { return a < end ? &graph_.arcs[a] : &kMissing; };
  const Arc* first = arc(offsets[0]);
  const int32_t next_arc = offsets[0] + first->is_loop();
  const Arc *loop = first->is_loop() ? first : &kMissing, *next = arc(next_arc);
  const int32_t* pdfs = graph_.label_pdfs.data();
  place = {place.state,
           pdfs[loop->label()],
           loop->cost,
           next_arc,
           next->target,
           pdfs[next->label()],
           next->cost,
           arc(next_arc + 1)->cost,
           offsets[1],
           uint8_t(std::max(rank, loop->target_rank())),
           uint8_t(next->target_rank())};
}

void Search::wait_for_epsilons(size_t token, uint32_t rank) {
  __builtin_prefetch(&graph_.offsets[2 * size_t(places_[token].state) + 1]);
  by_rank_[rank].push_back(token), top_rank_ = std::max(top_rank_, rank);
}

Search::Cutoff Search::cutoff() {
  const std::span costs(costs_.data(), tokens_);
  const float best = lowest(costs), limit = best + options_.beam;
  const size_t min_active = std::min(options_.min_active, options_.max_active);
  if (tokens_ <= min_active) return {best, kWidest, kInfinity};

  uint32_t within = 0;
  for (float cost : costs) within += cost <= limit;
  if (within > options_.max_active) {
    constexpr int kBins = 512;
    const float range = limit < kInfinity ? options_.beam : std::ranges::max(costs) - best;
    const float scale = kBins / (range + 1e-4f);
    uint32_t counts[kBins + 1] = {}, bin = 0;
    for (float cost : costs) ++counts[int(std::min<float>(kBins, (cost - best) * scale))];
    for (within = 0; bin < kBins && within <= options_.max_active;) within += counts[bin++];
    return {best, best + bin / scale, std::min(options_.beam, bin / scale + kBeamSlack)};
  }
  if (within >= min_active) return {best, limit, options_.beam};

  sorted_.assign(costs.begin(), costs.end());
  std::nth_element(sorted_.begin(), sorted_.begin() + min_active, sorted_.end());
  return {best, sorted_[min_active], sorted_[min_active] - best + kBeamSlack};
}

// No cost beyond this can be within the next frame's beam, as the best token's own moves show.
float Search::bound_by_leader(const Cutoff& cutoff) const {
  float best = kInfinity;
  for (size_t token = 0; token < tokens_ && best == kInfinity; ++token)
    if (const Place& place = places_[token]; costs_[token] == cutoff.best)
      best = std::min(place.loop_cost + acoustic_[place.loop_pdf],
                      place.next_cost + acoustic_[place.next_pdf]);
  return std::min(best + cutoff.next_beam, kWidest);
}

// Keeps the tokens that can stay in their states, and lists the moves along their cheapest arcs.
// Returns the lowest cost of all those.
float Search::step(const Cutoff& cutoff, float cheapest) {
  make_room(moves_, tokens_), make_room(forks_, tokens_ + kPrefetch);
  const float bound = bound_by_leader(cutoff), fork_bound = std::min(bound - cheapest, kWidest);
  const float* acoustic = acoustic_.data();
  Move* move = moves_.data();
  Fork* fork = forks_.data();
  Four best = Four{} + kInfinity;
  size_t kept = 0;
  std::fill_n(&costs_[tokens_], 4, kInfinity);
  for (size_t first = 0; first < tokens_; first += 64) {
    const Place* places = &places_[first];
    const float* costs = &costs_[first];
    const int32_t* heads = &heads_[first];
    const size_t count = std::min<size_t>(64, tokens_ - first);
    alignas(16) float stays[64], nexts[64];
    uint64_t staying = 0, moving = 0, forking = 0;
    for (size_t i = 0; i < count; i += 4) {
      auto each = [p = places + i](auto of) {
        return Four{of(p[0]), of(p[1]), of(p[2]), of(p[3])};
      };
      const Four own = four(costs + i);
      const Four cost =
          own <= std::min(cutoff.limit, kWidest) ? own - cutoff.best : Four{} + kInfinity;
      const Four stay = cost + each([&](auto& p) { return p.loop_cost + acoustic[p.loop_pdf]; });
      const Four next = cost + each([&](auto& p) { return p.next_cost + acoustic[p.next_pdf]; });
      const Four further = cost + each([](auto& p) { return p.further_cost; });
      staying |= bits(stay <= bound) << i, moving |= bits(next <= bound) << i;
      forking |= bits(further <= fork_bound) << i;
      best = lower(best, lower(stay, next));
      store(stay, stays + i), store(next, nexts + i);
    }
    for_each_bit(moving, [&](size_t i) {
      const Place& place = places[i];
      *move++ = {heads[i], costs[i], place.next_arc, place.next_target, place.next_rank, nexts[i]};
    });
    for_each_bit(forking, [&](size_t i) {
      *fork++ = {heads[i], places[i].next_arc + 1, places[i].end, costs[i]};
    });
    for_each_bit(~staying & ~0ull >> (64 - count),
                 [&](size_t i) { slots_[places[i].state] = kNoToken; });
    for_each_bit(staying, [&](size_t i) {
      slots_[places[i].state] = kept;
      if (places[i].rank) wait_for_epsilons(kept, places[i].rank);
      places_[kept] = places[i], costs_[kept] = stays[i], heads_[kept] = heads[i];
      ++kept;
    });
  }
  tokens_ = kept;
  move_count_ = move - moves_.data(), fork_count_ = fork - forks_.data();
  return lowest(best);
}

// A state's arcs are sorted by cost, and no pdf costs less than `cheapest`.
float Search::expand_forks(const Cutoff& cutoff, float cheapest, float best) {
  const Arc* arcs = graph_.arcs.data();
  const float* acoustic = acoustic_.data();
  const int32_t* pdfs = graph_.label_pdfs.data();
  size_t count = move_count_;
  for (size_t i = 0; i < fork_count_; ++i) {
    __builtin_prefetch(arcs + forks_[i + kPrefetch].arc);
    const Fork fork = forks_[i];
    make_room(moves_, count + (fork.end - fork.arc) + 1);
    Move* moves = moves_.data();
    const float cost = fork.departure - cutoff.best;
    const float bound = std::min(best + cutoff.next_beam, kWidest), room = bound - cheapest - cost;
    for (int32_t a = fork.arc; a < fork.end && arcs[a].cost <= room; ++a) {
      const float next = cost + arcs[a].cost + acoustic[pdfs[arcs[a].label()]];
      moves[count] = {fork.from, fork.departure, a, arcs[a].target, arcs[a].target_rank(), next};
      count += next <= bound;
      best = std::min(best, next);
    }
  }
  move_count_ = count;
  return best;
}

// Merges the moves into the tokens, and makes tokens for the states that have none.
void Search::enter(float limit) {
  make_room(moves_, move_count_ + kFar), make_room_for_tokens(move_count_);
  Entry* entries = trellis_.reserve(move_count_);
  const int32_t *offsets = graph_.offsets.data(), time = trellis_.time();
  const float lattice_beam = options_.lattice_beam;
  Place* places = places_.data();
  float* costs = costs_.data();
  int32_t *heads = heads_.data(), size = trellis_.size();
  uint32_t *slots = slots_.get(), tokens = tokens_, settled = tokens_, fetched = tokens_;
  // A new token's offsets are fetched with its batch of moves, its arcs with the next batch, and
  // they are read after that.
  auto settle_fetched = [&] {
    for (; settled < fetched; ++settled) {
      const uint32_t rank = places[settled].rank;
      settle(settled, rank);
      if (rank) wait_for_epsilons(settled, rank);
    }
  };
  auto fetch_arcs = [&](uint32_t end) {
    for (; fetched < end; ++fetched) {
      const Arc* arcs = graph_.arcs.data() + offsets[2 * size_t(places[fetched].state)];
      __builtin_prefetch(arcs), __builtin_prefetch(arcs + 2);
    }
  };
  for (size_t first = 0; first < move_count_; first += kBatch) {
    const Move* moves = &moves_[first];
    const uint32_t before = tokens;
    uint64_t within = 0, missing = 0;
    for (size_t i = std::min(kBatch, move_count_ - first); i-- > 0;) {
      __builtin_prefetch(slots + moves[i + kFar].target);
      within = 2 * within + (moves[i].cost <= limit);
      missing = 2 * missing + (slots[moves[i].target] == kNoToken);
    }
    for_each_bit(within & missing, [&](size_t i) {
      const Move& move = moves[i];
      if (slots[move.target] != kNoToken) return;
      __builtin_prefetch(offsets + 2 * size_t(move.target));
      places[tokens].state = move.target, places[tokens].rank = move.rank;
      costs[tokens] = kInfinity, heads[tokens] = kNone, slots[move.target] = tokens++;
    });
    settle_fetched(), fetch_arcs(before);
    for_each_bit(within, [&](size_t i) {
      const Move& move = moves[i];
      const uint32_t token = slots[move.target];
      const float lag = move.cost - costs[token];
      if (lag > lattice_beam) return;
      entries[size] = {move.from, heads[token], move.arc, time, move.departure, lag};
      costs[token] = std::min(costs[token], move.cost), heads[token] = size++;
    });
  }
  fetch_arcs(tokens), settle_fetched();
  trellis_.resize(size), tokens_ = tokens;
}

// Rank order is topological, so each token is expanded once, with its final cost.
void Search::follow_epsilons(float limit) {
  const int32_t time = trellis_.time();
  for (uint32_t rank = 0; rank <= top_rank_; ++rank) {
    auto& waiting = by_rank_[rank];
    for (int32_t token : waiting)
      __builtin_prefetch(graph_.arcs.data() + graph_.offsets[2 * size_t(places_[token].state) + 1]);
    for (size_t i = 0; i < waiting.size(); ++i) {
      const int32_t from = heads_[waiting[i]];
      const float departure = costs_[waiting[i]];
      const int32_t* offsets = &graph_.offsets[2 * size_t(places_[waiting[i]].state) + 1];
      for (int32_t a = offsets[0]; a < offsets[1]; ++a) {
        const Arc& arc = graph_.arcs[a];
        const float cost = departure + arc.cost;
        if (!(cost <= limit)) break;
        uint32_t& token = slots_[arc.target];
        if (token == kNoToken) {
          make_room_for_tokens(1);
          token = tokens_++;
          places_[token].state = arc.target, costs_[token] = kInfinity, heads_[token] = kNone;
          settle(token, arc.target_rank());
          if (arc.target_rank()) wait_for_epsilons(token, arc.target_rank());
        }
        const float lag = cost - costs_[token];
        if (lag > options_.lattice_beam) continue;
        const size_t size = trellis_.size();
        trellis_.reserve(1)[size] = {from, heads_[token], a, time, departure, lag};
        trellis_.resize(size + 1);
        costs_[token] = std::min(costs_[token], cost), heads_[token] = size;
      }
    }
    waiting.clear();
  }
  top_rank_ = 0;
}

bool Search::advance(const float* scores) {
  require(running_, "start the search first");
  int valid = 1;
  const float scale = options_.acoustic_scale;
  float* acoustic = acoustic_.data();
  for (size_t pdf = 0, pdfs = acoustic_.size(); pdf < pdfs; ++pdf)
    valid &= (acoustic[pdf] = -scale * scores[pdf]) > -1e30f;
  require(valid, "a log-likelihood is NaN or positive infinity");

  const Cutoff current = cutoff();
  const size_t before = tokens_;
  const float cheapest = lowest(acoustic_);
  const float best = expand_forks(current, cheapest, step(current, cheapest));
  if (best == kInfinity) {
    tokens_ = before;  // none was kept, so none has been overwritten
    return false;
  }
  const float limit = std::min(best + current.next_beam, kWidest);
  enter(limit);
  trellis_.offsets.push_back(trellis_.offsets.back() + current.best);
  follow_epsilons(limit);

  if (trellis_.size() >= next_pruning_) {
    prune({}, pruned_at_ - kPruneDepth, trellis_.time() - kUnsettled);
    pruned_at_ = trellis_.time();
    next_pruning_ = trellis_.size() + std::max(kPruneInterval, 4 * kUnsettled * move_count_);
  }
  return true;
}

void Search::prune(std::span<const float> behind, int32_t oldest, int32_t settled) {
  trellis_.prune({heads_.data(), tokens_}, behind, options_.lattice_beam, oldest, settled,
                 kEntriesPerWidth * options_.lattice_width);
}

bool Search::reached_final() const {
  require(tokens_ > 0, "start the search first");
  return std::any_of(places_.begin(), places_.begin() + tokens_,
                     [&](const Place& place) { return graph_.finals[place.state] < kInfinity; });
}

// What it costs each token to end here. Unless `final`, any may end a path.
std::vector<float> Search::final_costs(bool final) const {
  std::vector<float> costs(costs_.begin(), costs_.begin() + tokens_);
  for (size_t token = 0; final && token < tokens_; ++token)
    costs[token] += graph_.finals[places_[token].state];
  return costs;
}

BestPath Search::best_path(bool so_far) const {
  require(tokens_ > 0, "start the search first");
  const std::vector<float> costs = final_costs(!so_far && reached_final());
  const size_t token = std::ranges::min_element(costs) - costs.begin();
  BestPath path{{}, {}, costs[token] + trellis_.offsets.back()};
  for (int32_t index = heads_[token], time = trellis_.time(); index != kNone;) {
    const Entry& entry = trellis_[index];
    if (entry.lag >= 0) {
      index = entry.earlier;
      continue;
    }
    const int32_t label = graph_.label(entry.arc);
    for (; time > entry.time + (label != 0); --time)
      path.labels.push_back(graph_.label(graph_.loop_after(entry.arc)));
    if (label) path.labels.push_back(label);
    if (const int32_t word = graph_.word(entry.arc)) path.words.push_back(word);
    index = entry.from, time = entry.time;
  }
  std::ranges::reverse(path.labels), std::ranges::reverse(path.words);
  return path;
}

WordLattice Search::finish() {
  require(running_, "start the search first");
  running_ = false;
  const std::vector<float> costs = final_costs(reached_final());
  std::vector<float> behind = costs;
  for (const float best = lowest(costs); float& cost : behind) cost -= best;
  prune(behind, 0, trellis_.time() + 1);

  std::vector<Ending> endings;
  for (size_t token = 0; token < tokens_; ++token)
    if (behind[token] <= options_.lattice_beam && heads_[token] != kNone)
      endings.push_back({heads_[token], costs_[token], costs[token] - costs_[token]});
  const LatticeLimits limits{options_.acoustic_scale, options_.lattice_beam,
                             options_.lattice_width};
  WordAlignment alignment(graph_, trellis_, endings, limits);
  WordLattice lattice = disambiguate(alignment.lattice(), limits);
  alignment.add_stays(lattice);
  return lattice;
}

}  // namespace latticework
