; Builds and walks short-lived binary trees beside one that lives on.
(define (tree depth)
  (if (= depth 0) (cons '() '()) (cons (tree (- depth 1)) (tree (- depth 1)))))
(define (nodes t)
  (if (null? (car t)) 1 (+ 1 (+ (nodes (car t)) (nodes (cdr t))))))
(define (churn depth times sum)
  (if (= times 0) sum (churn depth (- times 1) (+ sum (nodes (tree depth))))))

(define (main size)
  (define kept (tree 18))
  (+ (+ (churn 6 (* size 64) 0) (+ (churn 10 (* size 4) 0) (churn 14 (quotient size 4) 0)))
     (nodes kept)))
