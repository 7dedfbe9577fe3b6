/*
 * Buckets are 2^n wide and aligned to their width, and come in pages that are aligned likewise. A page is as
 * wide as its distance from zero and from the minimum allows. The minimum only falls, so pages only merge,
 * and as they nest, merging loses nothing beyond the promised error.
 */
#include "stamp-sender/figures/distribution.h"

#include "base/macros.h"
#include "base/memory.h"

#include <stdbool.h>
#include <string.h>

enum {
    PAGE_BUCKETS = 16,
    WIDTHS_A_DISTANCE = 52, /* the middle of a bucket is then off by under 1 % */
    LEAST_DISTANCE = 16 * WIDTHS_A_DISTANCE,
    SPARE_PAGES = 8,
    USUAL_PAGES = 36,
};

struct distribution_page {
    int64_t
        middle; /* As a page is aligned to its size, the lowest bit that is set here tells that size too. */
    uint32_t counts[PAGE_BUCKETS];
};

static struct distribution_page page_around(int64_t value, int64_t width)
{
    return (struct distribution_page){.middle = (value & -(PAGE_BUCKETS * width)) + PAGE_BUCKETS / 2 * width};
}

/* Of a bucket. */
static int64_t page_width(const struct distribution_page *page)
{
    return (page->middle & -page->middle) / (PAGE_BUCKETS / 2);
}

static int64_t page_low(const struct distribution_page *page)
{
    return page->middle - PAGE_BUCKETS / 2 * page_width(page);
}

static int64_t page_end(const struct distribution_page *page)
{
    return page_low(page) + PAGE_BUCKETS * page_width(page);
}

static bool is_fine_enough(const struct distribution_page *page, int64_t min)
{
    const int64_t from_zero = page_low(page) >= 0 ? page_low(page) : -page_end(page);
    const int64_t from_min = MAX(page_low(page) - min, LEAST_DISTANCE);
    return page_width(page) <= MIN(from_zero, from_min) / WIDTHS_A_DISTANCE;
}

/* The widest page around `value` that fits before page `index` and after the one before that. */
static struct distribution_page page_for(const struct distribution *distribution, int64_t value, size_t index)
{
    struct distribution_page page = page_around(value, 1);
    for (;;) {
        const struct distribution_page wider = page_around(value, 2 * page_width(&page));
        if (!is_fine_enough(&wider, distribution->tally.min) ||
            (index > 0 && page_low(&wider) < page_end(&distribution->pages[index - 1])) ||
            (index < distribution->page_count && page_end(&wider) > page_low(&distribution->pages[index])))
            return page;
        page = wider;
    }
}

static void thin_out(struct distribution *distribution)
{
    distribution->thinning++;
    for (size_t i = 0; i < distribution->page_count; i++)
        for (size_t bucket = 0; bucket < PAGE_BUCKETS; bucket++)
            distribution->pages[i].counts[bucket] -= distribution->pages[i].counts[bucket] / 2;
}

static void reserve(struct distribution *distribution, uint32_t pages)
{
    distribution->pages = memory_resize(distribution->pages, pages, sizeof *distribution->pages);
    distribution->page_capacity = pages;
}

static void count_in(struct distribution *distribution, int64_t value, uint32_t count)
{
    size_t index = 0;
    for (size_t end = distribution->page_count; index < end;) {
        const size_t middle = (index + end) / 2;
        if (page_end(&distribution->pages[middle]) <= value)
            index = middle + 1;
        else
            end = middle;
    }
    if (index == distribution->page_count || page_low(&distribution->pages[index]) > value) {
        const struct distribution_page page = page_for(distribution, value, index);
        if (distribution->page_count == distribution->page_capacity)
            reserve(distribution, distribution->page_capacity + SPARE_PAGES);
        memmove(&distribution->pages[index + 1], &distribution->pages[index],
                (distribution->page_count++ - index) * sizeof page);
        distribution->pages[index] = page;
    }
    struct distribution_page *page = &distribution->pages[index];
    page->counts[(value - page_low(page)) / page_width(page)] += count;
}

/* Sorts the counts into the widest pages that today's minimum allows. */
static void merge_pages(struct distribution *distribution)
{
    struct distribution_page *old = distribution->pages;
    const size_t count = distribution->page_count;
    distribution->pages = memory_new(distribution->page_capacity, sizeof *old);
    distribution->page_count = 0;
    for (const struct distribution_page *page = old; page < old + count; page++)
        for (int64_t bucket = 0; bucket < PAGE_BUCKETS; bucket++)
            if (page->counts[bucket])
                count_in(distribution, page_low(page) + bucket * page_width(page), page->counts[bucket]);
    free(old);
}

static int64_t *exact_values(const struct distribution *distribution)
{
    return distribution->page_count ? NULL : (int64_t *)(void *)distribution->pages;
}

static void keep_exact(struct distribution *distribution, int64_t value)
{
    size_t index = (size_t)distribution->tally.count - 1;
    if (!distribution->pages)
        reserve(distribution, DISTRIBUTION_EXACT * sizeof value / sizeof *distribution->pages + 1);
    int64_t *exact = exact_values(distribution);
    for (; index > 0 && exact[index - 1] > value; index--)
        exact[index] = exact[index - 1];
    exact[index] = value;
}

void distribution_add(struct distribution *distribution, int64_t value)
{
    if (value == NANOS_UNKNOWN)
        return;
    distribution->min_fell |= value < distribution->tally.min;
    tally_add(&distribution->tally, value);
    const uint64_t count = distribution->tally.count;
    if (count <= DISTRIBUTION_EXACT) {
        keep_exact(distribution, value);
        return;
    }
    if (!distribution->page_count) {
        int64_t exact[DISTRIBUTION_EXACT];
        memcpy(exact, distribution->pages, sizeof exact);
        for (size_t i = 0; i < DISTRIBUTION_EXACT; i++)
            count_in(distribution, exact[i], 1);
    } else if (distribution->min_fell && distribution->page_count == distribution->page_capacity) {
        merge_pages(distribution);
        distribution->min_fell = false;
        if (distribution->page_count + SPARE_PAGES / 2 > distribution->page_capacity)
            reserve(distribution, distribution->page_capacity + SPARE_PAGES);
    }
    if (count >> distribution->thinning > INT32_MAX)
        thin_out(distribution);
    if (count % (UINT64_C(1) << distribution->thinning) == 0)
        count_in(distribution, value, 1);
}

void distribution_reserve(struct distribution *distribution)
{
    reserve(distribution, USUAL_PAGES);
}

void distribution_clear(struct distribution *distribution)
{
    free(distribution->pages);
    *distribution = (struct distribution){0};
}

/* Goes through the values in order, and stops at rank `most` or after `limit`. Returns the rank reached. */
static uint64_t walk(const struct distribution *distribution, uint64_t most, int64_t limit, int64_t *value)
{
    const struct tally *tally = &distribution->tally;
    const int64_t *exact = exact_values(distribution);
    uint64_t rank = 0;
    for (; exact && rank < MIN(most, tally->count) && exact[rank] <= limit; rank++)
        *value = exact[rank];
    for (size_t i = 0; i < distribution->page_count; i++) {
        const struct distribution_page *page = &distribution->pages[i];
        for (int64_t bucket = 0; bucket < PAGE_BUCKETS; bucket++) {
            const int64_t middle =
                MAX(MIN(page_low(page) + bucket * page_width(page) + page_width(page) / 2, tally->max),
                    tally->min);
            if (rank >= most || middle > limit)
                return rank;
            rank += (uint64_t)page->counts[bucket] << distribution->thinning;
            *value = middle;
        }
    }
    return rank;
}

int64_t distribution_percentile(const struct distribution *distribution, unsigned percent)
{
    int64_t value = NANOS_UNKNOWN;
    walk(distribution, (distribution->tally.count * percent + 99) / 100, INT64_MAX, &value);
    return value;
}

struct spread distribution_spread(const struct distribution *distribution)
{
    struct spread spread = tally_spread(&distribution->tally);
    spread.p50 = distribution_percentile(distribution, 50);
    spread.p90 = distribution_percentile(distribution, 90);
    spread.p99 = distribution_percentile(distribution, 99);
    return spread;
}

uint64_t distribution_count_to(const struct distribution *distribution, int64_t limit)
{
    int64_t value;
    return walk(distribution, UINT64_MAX, limit, &value);
}
