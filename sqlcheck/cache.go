package sqlcheck

import "sync"

// generationSize is the memory, roughly in bytes, of one of a cache's two generations.
const generationSize = 16 << 20

// cache holds judgements by their full shape and context. When the young
// generation is full it becomes the old one, so what is in use stays. A hit
// takes a read lock and nothing else: it neither allocates nor wakes a goroutine.
type cache struct {
	mu         sync.RWMutex
	young, old map[cacheKey]*judgement
	size       int
}

// setting is what a judgement depends on besides the shape and the schema.
type setting struct {
	database string
	executed bool // as a prepared statement
}

type cacheKey struct {
	setting
	shape string
}

func (c *cache) get(in setting, shape []byte) *judgement {
	c.mu.RLock()
	j := c.young[cacheKey{in, string(shape)}]
	aged := j == nil
	if aged {
		j = c.old[cacheKey{in, string(shape)}]
	}
	c.mu.RUnlock()
	if aged && j != nil {
		c.put(in, shape, j)
	}
	return j
}

func (c *cache) put(in setting, shape []byte, j *judgement) {
	size := 2*len(shape) + 512 + 64*(len(j.Tables)+len(j.Routines))
	for _, need := range j.Needs {
		size += 128 + 16*len(need.Columns)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.size += size; c.young == nil || c.size > generationSize {
		c.old, c.young, c.size = c.young, map[cacheKey]*judgement{}, size
	}
	c.young[cacheKey{in, string(shape)}] = j
}
