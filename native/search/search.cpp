// Frame-synchronous Viterbi beam search (token passing) over HCLG, with lattice generation. It does
// the job of Kaldi's LatticeFasterDecoder.
//
// Data layout. A token is an active graph state with the cost of the best path to it. Tokens are
// three parallel arrays: `states_`, `costs_` and `heads_`. `slots_` is a dense table from graph
// state to token, in place of a hash map. A token that takes its self-loop is updated in place and
// records nothing. Every other arc that is taken within the lattice beam appends one entry to the
// trellis (trellis.h), which is both the traceback and the state-level lattice.
//
// Each frame, advance() runs these steps:
// 1. cutoff() finds the pruning threshold: the beam, narrowed by histogram pruning to about
//    `max_active` tokens, or widened to keep `min_active`.
// 2. expand_tokens() scores each token's self-loop and cheapest other arc, four tokens at a time,
//    from the token's cached copy of them. It compacts the tokens that survive on their self-loops,
//    and lists the other transitions as moves.
// 3. expand_forks() reads the graph for the tokens whose further arcs could be within the beam.
//    Arcs are sorted by cost, so it stops at the first that cannot.
// 4. apply_moves() recombines the moves at their target states, and creates the missing tokens.
// 5. follow_epsilons() takes the epsilon arcs in order of the ranks that the graph stores. That
//    order is topological, so no token is expanded twice.
//
// From time to time the trellis is pruned to the lattice beam. finish() prunes it once more, cuts
// it into words (word_alignment.cpp), and keeps the best path of each word sequence
// (disambiguation.cpp).
//
// Invariants between frames:
// - A state has at most one token, and slots_[states_[t].state] == t for each token t.
// - Each frame subtracts the best token's cost from all, so that floats keep their precision. A
//   path's true cost is its token's cost plus trellis_.offsets.back().
// - heads_[t] starts the list of the recorded ways into token t's state. The best of them is the
//   first whose `cost_delta` is negative.
//
// Speed. Most tests in the inner loops go either way equally often, so a branch would be
// mispredicted. Their results are gathered as bit masks, or advance a count after an unconditional
// store. Random reads of the graph are prefetched a batch ahead.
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
constexpr int32_t kRecentFrames = 12;       // the newest frames, where little can be pruned yet
constexpr int32_t kPruneDepth = 80;         // frames that a pruning goes back beyond the one before
constexpr size_t kEntriesPerWidth = 12;     // trellis entries per frame, per unit of lattice_width
constexpr float kBeamSlack = 0.5f;  // lets the beam grow back after max_active has narrowed it
constexpr float kWidest = std::numeric_limits<float>::max();  // a limit that only infinity exceeds
constexpr uint32_t kNoToken = UINT32_MAX;
// How many forks to prefetch ahead; moves per bit mask; and how many moves to prefetch ahead.
constexpr size_t kForkPrefetch = 16, kBatch = 64, kMovePrefetch = kBatch;
constexpr size_t kHugePage = 2 << 20;

// Grows a buffer to at least `size` elements. It never shrinks.
template <class T>
void make_room(std::vector<T>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size + size / 2);
}

// Allocates the state-to-token table, filled with kNoToken. It is read at random, so a large one
// asks for huge pages: small ones would miss the TLB on each read.
uint32_t* allocate_slots(size_t states) {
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

Search::Search(const Graph& graph, const SearchOptions& options, GrowingGraph* lazy)
    : graph_(graph),
      lazy_(lazy),
      options_(options),
      slots_(allocate_slots(graph.finals.size()), std::free),
      acoustic_(graph.pdfs),
      by_rank_(256) {
  require(options.acoustic_scale > 0 && options.acoustic_scale < kInfinity && options.beam > 0 &&
              options.lattice_beam >= 0 && options.max_active >= 1 && options.lattice_width >= 1,
          "the search's scale, beams and limits must be positive");
  options_.lattice_beam = std::min(options.lattice_beam, kWidest);
}

void Search::start() {
  for (size_t token = 0; token < tokens_; ++token) slots_[states_[token].state] = kNoToken;
  trellis_.clear();
  if (lazy_) lazy_->make_room();
  // Entry 0 stands for the start state. The start token then takes its epsilon closure.
  trellis_.reserve(1)[0] = {kNone, kNone, kNone, 0, 0, -kInfinity};
  trellis_.resize(1);
  tokens_ = 0;
  make_room_for_tokens(1);
  tokens_ = 1, states_[0].state = graph_.start, costs_[0] = 0, heads_[0] = 0;
  slots_[graph_.start] = 0;
  cache_state(0, 0);
  by_rank_[0].push_back(0);
  follow_epsilons(kWidest);
  next_pruning_ = kPruneInterval, pruned_at_ = 0, running_ = true;
}

// Leaves four spare elements, since expand_tokens() reads whole vectors.
void Search::make_room_for_tokens(size_t more) {
  const size_t size = tokens_ + more + 4;
  make_room(states_, size), make_room(costs_, size), make_room(heads_, size);
}

// Fills in a new token's cached arcs; only its state id must be set. The state's epsilon rank comes
// from the arc that entered it, or from its self-loop.
inline void Search::cache_state(size_t token, uint32_t rank) {
  static constexpr Arc kMissing{0, kInfinity, 0};
  CachedState& cached = states_[token];
  const int32_t* offsets = &graph_.offsets[2 * size_t(cached.state)];
  auto arc = [&, end = offsets[1]](int32_t a) { return a < end ? &graph_.arcs[a] : &kMissing; };
  const Arc* first = arc(offsets[0]);
  const int32_t next_arc = offsets[0] + first->is_loop();
  const Arc *loop = first->is_loop() ? first : &kMissing, *next = arc(next_arc);
  const int32_t* pdfs = graph_.label_pdfs.data();
  cached = {cached.state,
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

// Queues a token for follow_epsilons().
void Search::queue_for_epsilons(size_t token, uint32_t rank) {
  __builtin_prefetch(&graph_.offsets[2 * size_t(states_[token].state) + 1]);
  by_rank_[rank].push_back(token), top_rank_ = std::max(top_rank_, rank);
}

// Computes the frame's pruning threshold and adaptive beam, like Kaldi's GetCutoff.
Search::Cutoff Search::cutoff() {
  const std::span costs(costs_.data(), tokens_);
  const float best = lowest(costs), limit = best + options_.beam;
  const size_t min_active = std::min(options_.min_active, options_.max_active);
  if (tokens_ <= min_active) return {best, kWidest, kInfinity};

  uint32_t within = 0;
  for (float cost : costs) within += cost <= limit;
  if (within > options_.max_active) {
    // Histogram pruning: keep whole bins, up to the one that exceeds max_active.
    constexpr int kBins = 512;
    const float range = limit < kInfinity ? options_.beam : std::ranges::max(costs) - best;
    const float scale = kBins / (range + 1e-4f);
    uint32_t counts[kBins + 1] = {}, bin = 0;
    for (float cost : costs) ++counts[int(std::min<float>(kBins, (cost - best) * scale))];
    for (within = 0; bin < kBins && within <= options_.max_active;) within += counts[bin++];
    return {best, best + bin / scale, std::min(options_.beam, bin / scale + kBeamSlack)};
  }
  if (within >= min_active) return {best, limit, options_.beam};

  // Too few tokens are within the beam, so widen it to min_active.
  sorted_.assign(costs.begin(), costs.end());
  std::nth_element(sorted_.begin(), sorted_.begin() + min_active, sorted_.end());
  return {best, sorted_[min_active], sorted_[min_active] - best + kBeamSlack};
}

// Returns an upper bound on the next frame's cutoff: the cost of the best token's better cached
// arc, plus the beam. It lets expand_tokens() prune before the true best cost is known.
float Search::estimate_next_cutoff(const Cutoff& cutoff) const {
  float best = kInfinity;
  for (size_t token = 0; token < tokens_ && best == kInfinity; ++token)
    if (const CachedState& cached = states_[token]; costs_[token] == cutoff.best)
      best = std::min(cached.loop_cost + acoustic_[cached.loop_pdf],
                      cached.next_cost + acoustic_[cached.next_pdf]);
  return std::min(best + cutoff.next_beam, kWidest);
}

// Advances every token along its two cached arcs. Tokens whose self-loop is within the bound are
// compacted in place, and the others are freed. The cheapest other arcs go to `moves_`, and tokens
// that may have more arcs within the bound go to `forks_`. `cheapest` is the frame's lowest
// acoustic cost. Returns the lowest new cost.
float Search::expand_tokens(const Cutoff& cutoff, float cheapest) {
  make_room(moves_, tokens_), make_room(forks_, tokens_ + kForkPrefetch);
  const float bound = estimate_next_cutoff(cutoff),
              fork_bound = std::min(bound - cheapest, kWidest);
  const float* acoustic = acoustic_.data();
  Move* move = moves_.data();
  Fork* fork = forks_.data();
  Four best = Four{} + kInfinity;
  size_t survivors = 0;
  std::fill_n(&costs_[tokens_], 4, kInfinity);
  for (size_t first = 0; first < tokens_; first += 64) {
    const CachedState* states = &states_[first];
    const float* costs = &costs_[first];
    const int32_t* heads = &heads_[first];
    const size_t count = std::min<size_t>(64, tokens_ - first);
    alignas(16) float stays[64], nexts[64];
    uint64_t staying = 0, moving = 0, forking = 0;
    for (size_t i = 0; i < count; i += 4) {
      auto gather = [p = states + i](auto field) {
        return Four{field(p[0]), field(p[1]), field(p[2]), field(p[3])};
      };
      const Four token_costs = four(costs + i);
      const Four cost = token_costs <= std::min(cutoff.limit, kWidest) ? token_costs - cutoff.best
                                                                       : Four{} + kInfinity;
      const Four stay = cost + gather([&](auto& p) { return p.loop_cost + acoustic[p.loop_pdf]; });
      const Four next = cost + gather([&](auto& p) { return p.next_cost + acoustic[p.next_pdf]; });
      const Four further = cost + gather([](auto& p) { return p.further_cost; });
      staying |= bits(stay <= bound) << i, moving |= bits(next <= bound) << i;
      forking |= bits(further <= fork_bound) << i;
      best = lower(best, lower(stay, next));
      store(stay, stays + i), store(next, nexts + i);
    }
    for_each_bit(moving, [&](size_t i) {
      const CachedState& cached = states[i];
      *move++ = {heads[i],           costs[i],         cached.next_arc,
                 cached.next_target, cached.next_rank, nexts[i]};
    });
    for_each_bit(forking, [&](size_t i) {
      *fork++ = {heads[i], states[i].next_arc + 1, states[i].end, costs[i]};
    });
    for_each_bit(~staying & ~0ull >> (64 - count),
                 [&](size_t i) { slots_[states[i].state] = kNoToken; });
    for_each_bit(staying, [&](size_t i) {
      slots_[states[i].state] = survivors;
      if (states[i].rank) queue_for_epsilons(survivors, states[i].rank);
      states_[survivors] = states[i], costs_[survivors] = stays[i], heads_[survivors] = heads[i];
      ++survivors;
    });
  }
  tokens_ = survivors;
  move_count_ = move - moves_.data(), fork_count_ = fork - forks_.data();
  return lowest(best);
}

// Adds the moves along the forks' remaining arcs, and returns the new best cost. A state's arcs are
// sorted by cost and no pdf costs less than `cheapest`, so each scan can stop early.
float Search::expand_forks(const Cutoff& cutoff, float cheapest, float best) {
  const Arc* arcs = graph_.arcs.data();
  const float* acoustic = acoustic_.data();
  const int32_t* pdfs = graph_.label_pdfs.data();
  size_t count = move_count_;
  for (size_t i = 0; i < fork_count_; ++i) {
    __builtin_prefetch(arcs + forks_[i + kForkPrefetch].arc);
    const Fork fork = forks_[i];
    make_room(moves_, count + (fork.end - fork.arc) + 1);
    Move* moves = moves_.data();
    const float cost = fork.from_cost - cutoff.best;
    const float bound = std::min(best + cutoff.next_beam, kWidest),
                max_arc_cost = bound - cheapest - cost;
    for (int32_t a = fork.arc; a < fork.end && arcs[a].cost <= max_arc_cost; ++a) {
      const float next = cost + arcs[a].cost + acoustic[pdfs[arcs[a].label()]];
      moves[count] = {fork.from, fork.from_cost, a, arcs[a].target, arcs[a].target_rank(), next};
      count += next <= bound;
      best = std::min(best, next);
    }
  }
  move_count_ = count;
  return best;
}

// Viterbi recombination: merges the moves that cost at most `limit` into their target states'
// tokens, creating tokens where there are none. A move that is within the lattice beam of its
// target's cost so far is recorded in the trellis.
void Search::apply_moves(float limit) {
  make_room(moves_, move_count_ + kMovePrefetch), make_room_for_tokens(move_count_);
  Entry* entries = trellis_.reserve(move_count_);
  const int32_t *offsets = graph_.offsets.data(), time = trellis_.time();
  const float lattice_beam = options_.lattice_beam;
  for (size_t i = 0; lazy_ && i < move_count_; ++i)
    if (moves_[i].cost <= limit) lazy_->expand(moves_[i].target);
  CachedState* states = states_.data();
  float* costs = costs_.data();
  int32_t *heads = heads_.data(), size = trellis_.size();
  uint32_t *slots = slots_.get(), tokens = tokens_, num_cached = tokens_, num_fetched = tokens_;
  // New tokens pass through a pipeline that hides cache misses: a state's offsets are prefetched
  // with its batch of moves, its arcs with the next batch, and they are read after that.
  auto cache_fetched = [&] {
    for (; num_cached < num_fetched; ++num_cached) {
      const uint32_t rank = states[num_cached].rank;
      cache_state(num_cached, rank);
      if (rank) queue_for_epsilons(num_cached, rank);
    }
  };
  auto fetch_arcs = [&](uint32_t end) {
    for (; num_fetched < end; ++num_fetched) {
      const Arc* arcs = graph_.arcs.data() + offsets[2 * size_t(states[num_fetched].state)];
      __builtin_prefetch(arcs), __builtin_prefetch(arcs + 2);
    }
  };
  for (size_t first = 0; first < move_count_; first += kBatch) {
    const Move* moves = &moves_[first];
    const uint32_t before = tokens;
    uint64_t within = 0, missing = 0;
    for (size_t i = std::min(kBatch, move_count_ - first); i-- > 0;) {
      __builtin_prefetch(slots + moves[i + kMovePrefetch].target);
      within = 2 * within + (moves[i].cost <= limit);
      missing = 2 * missing + (slots[moves[i].target] == kNoToken);
    }
    for_each_bit(within & missing, [&](size_t i) {
      const Move& move = moves[i];
      if (slots[move.target] != kNoToken) return;
      __builtin_prefetch(offsets + 2 * size_t(move.target));
      states[tokens].state = move.target, states[tokens].rank = move.rank;
      costs[tokens] = kInfinity, heads[tokens] = kNone, slots[move.target] = tokens++;
    });
    cache_fetched(), fetch_arcs(before);
    for_each_bit(within, [&](size_t i) {
      const Move& move = moves[i];
      const uint32_t token = slots[move.target];
      const float cost_delta = move.cost - costs[token];
      if (cost_delta > lattice_beam) return;
      entries[size] = {move.from, heads[token], move.arc, time, move.from_cost, cost_delta};
      costs[token] = std::min(costs[token], move.cost), heads[token] = size++;
    });
  }
  fetch_arcs(tokens), cache_fetched();
  trellis_.resize(size), tokens_ = tokens;
}

// Takes the epsilon closure of the queued tokens, up to the cost `limit`. Rank order is
// topological, so each token is expanded once, when its cost can no longer fall.
void Search::follow_epsilons(float limit) {
  const int32_t time = trellis_.time();
  for (uint32_t rank = 0; rank <= top_rank_; ++rank) {
    auto& queue = by_rank_[rank];
    for (int32_t token : queue)
      __builtin_prefetch(graph_.arcs.data() + graph_.offsets[2 * size_t(states_[token].state) + 1]);
    for (size_t i = 0; i < queue.size(); ++i) {
      const int32_t from = heads_[queue[i]];
      const float from_cost = costs_[queue[i]];
      const int32_t* offsets = &graph_.offsets[2 * size_t(states_[queue[i]].state) + 1];
      for (int32_t a = offsets[0]; a < offsets[1]; ++a) {
        const Arc& arc = graph_.arcs[a];
        const float cost = from_cost + arc.cost;
        if (!(cost <= limit)) break;
        uint32_t& token = slots_[arc.target];
        if (token == kNoToken) {
          if (lazy_) lazy_->expand(arc.target);
          make_room_for_tokens(1);
          token = tokens_++;
          states_[token].state = arc.target, costs_[token] = kInfinity, heads_[token] = kNone;
          cache_state(token, arc.target_rank());
          if (arc.target_rank()) queue_for_epsilons(token, arc.target_rank());
        }
        const float cost_delta = cost - costs_[token];
        if (cost_delta > options_.lattice_beam) continue;
        const size_t size = trellis_.size();
        trellis_.reserve(1)[size] = {from, heads_[token], a, time, from_cost, cost_delta};
        trellis_.resize(size + 1);
        costs_[token] = std::min(costs_[token], cost), heads_[token] = size;
      }
    }
    queue.clear();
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
  return step(lowest(acoustic_));
}

bool Search::advance(FrameScores& scores) {
  require(running_, "start the search first");
  float cheapest = kWidest;
  for (size_t token = 0; token < tokens_; ++token)
    for (int32_t a = graph_.offsets[2 * size_t(states_[token].state)]; a < states_[token].end;
         ++a) {
      const int32_t pdf = graph_.label_pdfs[graph_.label(a)];
      const float cost = acoustic_[pdf] = -options_.acoustic_scale * scores(pdf);
      require(cost > -1e30f, "a log-likelihood is NaN or positive infinity");
      cheapest = std::min(cheapest, cost);
    }
  return step(cheapest);
}

// Takes the frame whose costs are in `acoustic_`. None that a token can reach is below `cheapest`.
bool Search::step(float cheapest) {
  const Cutoff current = cutoff();
  const size_t before = tokens_;
  const float best = expand_forks(current, cheapest, expand_tokens(current, cheapest));
  if (best == kInfinity) {
    tokens_ = before;  // no token survived, so none has been overwritten
    return false;
  }
  const float limit = std::min(best + current.next_beam, kWidest);
  apply_moves(limit);
  trellis_.offsets.push_back(trellis_.offsets.back() + current.best);
  follow_epsilons(limit);

  if (trellis_.size() >= next_pruning_) {
    prune({}, pruned_at_ - kPruneDepth, trellis_.time() - kRecentFrames);
    pruned_at_ = trellis_.time();
    next_pruning_ = trellis_.size() + std::max(kPruneInterval, 4 * kRecentFrames * move_count_);
  }
  return true;
}

// Prunes the trellis back from the active tokens. Trellis::prune describes the arguments.
void Search::prune(std::span<const float> head_extra_costs, int32_t oldest, int32_t recent) {
  trellis_.prune({heads_.data(), tokens_}, head_extra_costs, options_.lattice_beam, oldest, recent,
                 kEntriesPerWidth * options_.lattice_width);
}

std::vector<float> Search::frame_costs(size_t first) const {
  require(tokens_ > 0, "start the search first");
  // A frame subtracts the best cost that the frame before it left.
  const auto& totals = trellis_.offsets;
  std::vector<float> costs;
  for (size_t frame = first; frame + 1 < totals.size(); ++frame)
    costs.push_back(frame + 2 < totals.size() ? totals[frame + 2] - totals[frame + 1]
                                              : lowest(std::span(costs_.data(), tokens_)));
  return costs;
}

bool Search::reached_final() const {
  require(tokens_ > 0, "start the search first");
  return std::any_of(states_.begin(), states_.begin() + tokens_, [&](const CachedState& cached) {
    return graph_.finals[cached.state] < kInfinity;
  });
}

// Returns each token's cost, plus its state's final cost if `final` is set.
std::vector<float> Search::final_costs(bool final) const {
  std::vector<float> costs(costs_.begin(), costs_.begin() + tokens_);
  for (size_t token = 0; final && token < tokens_; ++token)
    costs[token] += graph_.finals[states_[token].state];
  return costs;
}

BestPath Search::best_path(bool so_far) const {
  require(tokens_ > 0, "start the search first");
  const std::vector<float> costs = final_costs(!so_far && reached_final());
  const size_t token = std::ranges::min_element(costs) - costs.begin();
  BestPath path{{}, {}, costs[token] + trellis_.offsets.back()};
  for (int32_t index = heads_[token], time = trellis_.time(); index != kNone;) {
    const Entry& entry = trellis_[index];
    // Skip the entries that did not improve on an earlier way into the state.
    if (entry.cost_delta >= 0) {
      index = entry.earlier;
      continue;
    }
    const int32_t label = graph_.label(entry.arc);
    // The frames between this arc and the next were spent on the self-loop.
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
  std::vector<float> head_extra_costs = costs;
  for (const float best = lowest(costs); float& cost : head_extra_costs) cost -= best;
  prune(head_extra_costs, 0, trellis_.time() + 1);

  std::vector<Ending> endings;
  for (size_t token = 0; token < tokens_; ++token)
    if (head_extra_costs[token] <= options_.lattice_beam && heads_[token] != kNone)
      endings.push_back({heads_[token], costs_[token], costs[token] - costs_[token]});
  const LatticeLimits limits{options_.acoustic_scale, options_.lattice_beam,
                             options_.lattice_width};
  WordAlignment alignment(graph_, trellis_, endings, limits);
  WordLattice lattice = disambiguate(alignment.lattice(), limits);
  alignment.add_stays(lattice);
  return lattice;
}

}  // namespace latticework
