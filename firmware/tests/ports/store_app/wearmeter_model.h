/* The least that the store needs of a model: one component that is never stepped. */
#ifndef WEARMETER_MODEL_H
#define WEARMETER_MODEL_H

#define WM_MODEL_HASH UINT64_C(1)
#define WM_COMPONENT_COUNT 1
#define WM_INPUT_COUNT 1
#define WM_MECHANISM_COUNT 1
#define WM_MOST_MECHANISMS 1
#define WM_STACK_COUNT 1
#define WM_LAG_COUNT 1
#define WM_RMS_COUNT 1
#define WM_GOLDEN_ROWS 1
#define WM_RAINFLOW_DEPTH 4
#define WM_GATE_Q20 0
#define WM_AMBIENT_INPUT 0
#define WM_DEFAULT_AMBIENT_Q20 0
#define WM_SETTLE_TICKS 0u
#define WM_TICK_US UINT64_C(1000000)
#define WM_RECENT_US UINT64_C(1000000)
#define WM_RECORD_SIZE 1024u

#endif
