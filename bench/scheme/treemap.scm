; Inserts random keys into a persistent search tree, which copies the path to each.
(define (node key left right) (cons key (cons left right)))
(define (insert t key)
  (cond ((null? t) (node key '() '()))
        ((< key (car t)) (node (car t) (insert (car (cdr t)) key) (cdr (cdr t))))
        (else (node (car t) (car (cdr t)) (insert (cdr (cdr t)) key)))))
(define (depths t depth)
  (if (null? t)
      0
      (+ depth (+ (depths (car (cdr t)) (+ depth 1)) (depths (cdr (cdr t)) (+ depth 1))))))

(define (main size)
  (let loop ((left (* size 1000)) (seed 1) (t '()))
    (if (= left 0)
        (depths t 1)
        (loop (- left 1) (remainder (* seed 48271) 2147483647) (insert t seed)))))
