/* The scenarios: one for each protocol of the core, driven through besom.h alone. */
#ifndef WEAK_SCENARIOS_H
#define WEAK_SCENARIOS_H

/* pauses.c: locks, and the workers of a pause. */
void share_locks(void);
void free_handles_while_blocked(void);
void run_jobs(void);
void steal_work(void);
void forward_shared_objects(void);
void copy_under_cards(void);

/* cycles.c: the program beside the background marker. */
void open_segments(void);
void advance_frontier(void);
void publish_large_objects(void);
void store_references(void);
void store_beside_steps(void);
void mark_with_workers(void);
void store_handles(void);
void add_handle_blocks(void);

/* dotnet.c: the runtime's own barriers. */
void store_as_dotnet(void);

/* mixture.c: all of them at once, at random. */
void mix_everything(void);

#endif
