package raftfsm

import (
	"maps"

	"github.com/fibstore/fibstore/fib"
)

// MaxTags is the limit on tags in a table.
const MaxTags = 256

func (s *step) audit(kind, detail string) {
	s.event = &fib.Event{Kind: kind, Time: s.Time, Author: s.Author, Message: s.Message, Version: s.target, Head: s.after.Head.Number, Detail: detail}
}

// resolveMark finds the version to be tagged or pinned.
func (s *step) resolveMark() (err error) {
	if s.target, err = s.before.Resolve(s.Target, s.Time); err == nil && s.target == 0 {
		return refuse(Invalid, "version 0 of table %s is the empty table before its first commit, and cannot be tagged or pinned", s.Table)
	}
	return err
}

func (s *step) tag() error {
	if err := s.resolveMark(); err != nil {
		return err
	}
	switch old, exists := s.before.Tags[s.Name]; {
	case exists && old == s.target:
		return nil
	case exists && !s.Force:
		return refuse(Exists, "tag %s names version %d; use --force to move it", s.Name, old)
	case !exists && len(s.before.Tags) >= MaxTags:
		return refuse(OverLimit, "a table holds at most %d tags", MaxTags)
	}
	s.after.Tags = map[string]uint64{}
	maps.Copy(s.after.Tags, s.before.Tags)
	s.after.Tags[s.Name] = s.target
	s.audit("tag", s.Name)
	return nil
}

func (s *step) untag() (err error) {
	if s.target, err = s.before.Resolve(Ref{kind: refTag, tag: s.Name}, s.Time); err != nil {
		return err
	}
	s.after.Tags = maps.Clone(s.before.Tags)
	delete(s.after.Tags, s.Name)
	s.audit("untag", s.Name)
	return nil
}

func (s *step) pin() error {
	if err := s.resolveMark(); err != nil || s.target == s.before.Pinned {
		return err
	}
	content, err := s.before.Content(s.target)
	if err != nil {
		return err
	}
	s.after.Pinned = s.target
	s.after.publish(content)
	s.audit("pin", "")
	return nil
}

func (s *step) unpin() error {
	if s.target = s.before.Pinned; s.target != 0 {
		s.after.Pinned = 0
		s.after.publish(s.after.head.Retain())
		s.audit("unpin", "")
	}
	return nil
}
