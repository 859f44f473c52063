#include "parallel.hpp"

#include <chrono>
#include <condition_variable>
#include <thread>
#include <utility>
#include <vector>

#include "profile.hpp"

namespace polarfilter {
namespace {

thread_local Team* current = nullptr;

// Most waits between a tile's loops are shorter than waking a sleeping thread takes.
template <class Ready>
void spin_briefly(Ready ready) {
  const auto end = std::chrono::steady_clock::now() + std::chrono::microseconds(200);
  while (!ready() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
}

}  // namespace

struct Team::State {
  std::mutex lock;
  std::condition_variable posted, finished;
  const std::function<void()>* work = nullptr;
  std::atomic<int> vacancies{0}, busy{0};
  bool closing = false;
  std::vector<std::thread> helpers;

  void help() {
    for (;;) {
      spin_briefly([&] { return vacancies != 0; });
      std::unique_lock<std::mutex> hold(lock);
      posted.wait(hold, [&] { return vacancies != 0; });
      if (closing) return;
      --vacancies, ++busy;
      hold.unlock();
      (*work)();
      hold.lock();
      if (--busy == 0) finished.notify_one();
    }
  }

  void run(int wanted, const std::function<void()>& shared) {
    {
      const std::lock_guard<std::mutex> hold(lock);
      work = &shared, vacancies = wanted;
    }
    posted.notify_all();
    try {
      while (int(helpers.size()) < wanted) helpers.emplace_back([this] { help(); });
    } catch (const std::exception&) {
      // The threads that did start share the work.
    }
    shared();
    std::unique_lock<std::mutex> hold(lock);
    vacancies = 0;
    hold.unlock();
    spin_briefly([&] { return busy == 0; });
    hold.lock();
    finished.wait(hold, [&] { return busy == 0; });
  }
};

Team::Team() : state_(std::make_unique<State>()), outer_(std::exchange(current, this)) {}

Team::~Team() {
  current = outer_;
  {
    const std::lock_guard<std::mutex> hold(state_->lock);
    state_->closing = true, state_->vacancies = -1;
  }
  state_->posted.notify_all();
  for (std::thread& helper : state_->helpers) helper.join();
}

void Team::share(int64_t tasks, int threads, const std::function<void()>& work) {
  const TimedLoop timed(tasks);
  const int64_t sharers = std::min<int64_t>(threads, tasks);
  if (sharers <= 1) return work();
  if (!current) return Team().state_->run(sharers - 1, work);
  Team* const team = std::exchange(current, nullptr);
  team->state_->run(sharers - 1, work);
  current = team;
}

}  // namespace polarfilter
