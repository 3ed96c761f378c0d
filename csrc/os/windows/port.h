/* What the files of the Windows port share. It needs Windows 10 or Server 2016. */
#ifndef BESOM_WINDOWS_PORT_H
#define BESOM_WINDOWS_PORT_H

#define WIN32_LEAN_AND_MEAN /* the rest has a DECIMAL of its own */
#include <windows.h>

#include "../os.h"

#endif
