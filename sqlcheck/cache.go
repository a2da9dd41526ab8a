package sqlcheck

import "sync"

// generationSize is the memory, roughly in bytes, of one of a cache's two generations.
const generationSize = 16 << 20

// cache holds judgements by their full shape and database. When the young
// generation is full it becomes the old one, so what is in use stays. A hit
// takes a read lock and nothing else: it neither allocates nor wakes a goroutine.
type cache struct {
	mu         sync.RWMutex
	young, old map[cacheKey]*judgement
	size       int
}

type cacheKey struct{ database, shape string }

func (c *cache) get(database string, shape []byte) *judgement {
	c.mu.RLock()
	j := c.young[cacheKey{database, string(shape)}]
	aged := j == nil
	if aged {
		j = c.old[cacheKey{database, string(shape)}]
	}
	c.mu.RUnlock()
	if aged && j != nil {
		c.put(database, shape, j)
	}
	return j
}

func (c *cache) put(database string, shape []byte, j *judgement) {
	size := 2*len(shape) + 512 + 64*(len(j.Tables)+len(j.Routines))
	for _, need := range j.Needs {
		size += 128 + 16*len(need.Columns)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.size += size; c.young == nil || c.size > generationSize {
		c.old, c.young, c.size = c.young, map[cacheKey]*judgement{}, size
	}
	c.young[cacheKey{database, string(shape)}] = j
}
